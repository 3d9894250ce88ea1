-- Who is next. Waiting jobs stand in lines, one for each caller, and the lines take turns.
--
-- Workers of format 1 know no lines. They find a job of their format in `fiscus:published:{lane}`, and send themselves
-- a message for it. There, a negative score says that the job is in a line too.

local LANES = 3  -- The priorities. Lane 0 is the highest.
local LANE_WIDTH = 2 ^ 48  -- A job's place in its line is its lane times this, plus a serial number.

local function serial() return call('HINCRBY', 'fiscus:counts', 'serial', 1) end
local function line_key(line) return 'fiscus:line:' .. line end
local function line_of(job) return job.line or job.caller end

local function join_line(job, lane)
  local number = serial()
  call('ZADD', line_key(line_of(job)), 'NX', lane * LANE_WIDTH + number, job.id)
  call('ZADD', 'fiscus:lines', 'NX', number, line_of(job))
  if job.format == '1' then
    call('ZADD', 'fiscus:published:' .. lane, number - LANE_WIDTH, job.id)
  else
    call('ZREM', 'fiscus:published:' .. lane, job.id)
  end
end

local function leave_line(line, id)
  call('ZREM', line_key(line), id)
  if call('EXISTS', line_key(line)) == 0 then call('ZREM', 'fiscus:lines', line) end
end

local function unlist(id)
  call('ZREM', 'fiscus:queued', id)
  for lane = 0, LANES - 1 do call('ZREM', 'fiscus:published:' .. lane, id) end
end

-- Put a job that a server of format 1 has queued into its line.
local function adopt(id, lane)
  local job = read(id)
  if job and job.state == 'QUEUED' then join_line(job, lane) else unlist(id) end
end

local function end_turn(line) call('ZADD', 'fiscus:lines', 'XX', serial(), line) end

-- The line with the fewest running jobs, and among those the one that has waited longest for a turn.
local function next_line()
  local lines = call('ZRANGE', 'fiscus:lines', 0, -1)
  if #lines < 2 then return lines[1] end
  local running, best = {}, lines[1]
  for _, id in ipairs(call('ZRANGE', 'fiscus:leases', 0, -1)) do
    local names = call('HMGET', key(id), 'line', 'caller')
    local line = names[1] or names[2] or ''
    running[line] = (running[line] or 0) + 1
  end
  for _, line in ipairs(lines) do
    if (running[line] or 0) < (running[best] or 0) then best = line end
  end
  return best
end
