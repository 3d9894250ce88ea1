-- Take the job whose turn it is, for the worker that holds a message. A message of format 1 also names a job.
-- Returns the job's record, its request's length and first bytes, and whether a worker of format 1 is alive.
local message, named, lease, bytes = unpack(ARGV)

local function claimed(id)
  local request = key(id, ':request')
  local start = call('GETRANGE', request, 0, bytes - 1)
  return {call('HGETALL', key(id)), call('STRLEN', request), start, has_format_1_workers() and 1 or 0}
end

-- A client that repeats this call must not take a second job.
local earlier = call('GET', 'fiscus:claim:' .. message)
if earlier then return call('HGET', key(earlier), 'state') == 'RUNNING' and claimed(earlier) or nil end

for lane = 0, LANES - 1 do
  if named ~= '' and call('ZSCORE', 'fiscus:published:' .. lane, named) then adopt(named, lane) end
end

for _ = 1, BATCH do
  local line = next_line()
  if not line then return nil end
  local id = call('ZRANGE', line_key(line), 0, 0)[1] or ''
  local job = read(id)
  leave_line(line, id)
  if not job or job.state ~= 'QUEUED' then  -- A server of format 1 has dealt with it, or Redis has evicted it.
    unlist(id)
  elseif tonumber(job.format) > FORMAT then  -- It stays queued, and a sweep looks at it again after one lease.
    call('ZADD', 'fiscus:published:' .. job.lane, now + lease, id)
  elseif not is_whole(job) then
    forget(job)
  else
    job.attempts = call('HINCRBY', key(id), 'attempts', 1)
    call('HSETNX', key(id), 'started', now)
    unlist(id)
    end_turn(line)
    extend_lease(id, message, lease)
    set_state(job, 'RUNNING')
    return claimed(id)
  end
end
