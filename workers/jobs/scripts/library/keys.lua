-- The clock, the names of keys, and reading a job. docs/storage.md lists the keys and the fields.

local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local FORMAT = 2
local BATCH = 500  -- The most entries that one script tidies up, so that Redis is never held for long.
local PARTS = {'', ':request', ':result', ':log', ':events', ':draft'}

local function key(id, part) return 'fiscus:job:' .. id .. (part or '') end
local function shared(id, part) return 'fiscus:result:' .. id .. (part or '') end
local function of_caller(caller, part) return 'fiscus:caller:' .. caller .. ':' .. part end
local function result_key(job) return job.result and shared(job.result) or key(job.id, ':result') end
local function log_key(job) return job.result and shared(job.result, ':log') or key(job.id, ':log') end

local function count(name, by) call('HINCRBYFLOAT', 'fiscus:counts', name, by or 1) end
local function due(set, time) return call('ZRANGE', set, '-inf', time, 'BYSCORE', 'LIMIT', 0, BATCH) end

-- A job's record as a table, and as the flat list that a script can return. Nothing if there is none.
local function read(id)
  local job, flat = {}, call('HGETALL', key(id))
  for i = 1, #flat, 2 do job[flat[i]] = flat[i + 1] end
  return job.id and job, flat
end

-- Whether Redis has evicted no part of the job. Touching the parts together also makes them age together.
local function is_whole(job)
  if tonumber(job.format) > FORMAT then return true end
  local parts = {key(job.id, ':request')}
  if job.ended then table.insert(parts, key(job.id, ':events')) end
  if job.logged then table.insert(parts, log_key(job)) end
  if job.keyed then table.insert(parts, job.idempotency) end
  if job.state == 'SUCCEEDED' then table.insert(parts, result_key(job)) end
  if job.result then table.insert(parts, shared(job.result, ':holders')) end
  return call('TOUCH', unpack(parts)) == #parts
end

-- Like `read`, but a job that has lost a part counts as gone.
local function read_whole(id)
  local job, flat = read(id)
  if job and is_whole(job) then return job, flat end
end

-- The records of those of these jobs that exist and are whole.
local function records_of(ids)
  local records = {}
  for _, id in ipairs(ids) do
    local job, record = read_whole(id)
    if job then table.insert(records, record) end
  end
  return records
end

-- Whether a worker of format 1 is alive. Later ones end their names with a slash and their format.
local function has_format_1_workers()
  for _, name in ipairs(call('ZRANGE', 'fiscus:workers', now, '+inf', 'BYSCORE')) do
    if not name:find('/%d+$') then return true end
  end
  return false
end
