-- Accept all of a batch or none. ARGV: the terms as JSON, then for each job its fields as JSON and its request.
-- Returns a verdict, and the jobs' records.
local OVERHEAD_BYTES = 5000  -- What Redis needs for a job's record, its events and its entries in the indexes.

local terms = cjson.decode(ARGV[1])
local caller, size = terms.caller, (#ARGV - 1) / 2
local jobs, ids = {}, {}
for n = 1, size do
  jobs[n] = cjson.decode(ARGV[2 * n])
  ids[n] = jobs[n].id
end

local idempotency = terms.idempotency_key and of_caller(caller, 'idempotency:' .. terms.idempotency_key)
local earlier = idempotency and call('GET', idempotency)
if earlier then
  local first = cjson.decode(earlier)
  local records = records_of(first.ids)
  if #records > 0 then return {first.fingerprint == terms.fingerprint and 'repeated' or 'mismatch', records} end
end
if read(ids[1]) then return {'repeated', records_of(ids)} end

-- The finished job whose result this one can have, and the bytes to copy. Only a small result of format 1 is copied.
local function cached(job)
  local id = job.use_cache == '1' and call('GET', of_caller(caller, 'cache:' .. job.problem))
  local source = id and read_whole(id)
  if not source or tonumber(source.format) > FORMAT then return nil end
  if source.result then return job.max_format == '2' and source, 0 end
  local bytes = call('STRLEN', result_key(source)) + call('STRLEN', log_key(source))
  if bytes <= terms.max_copied_bytes and not job.warnings then return source, bytes end
end

local sources, own_bytes, all_bytes, to_solve = {}, {}, 0, 0
for n, job in ipairs(jobs) do
  local source, copied_bytes = cached(job)
  sources[n], own_bytes[n] = source, OVERHEAD_BYTES + #ARGV[2 * n] + #ARGV[2 * n + 1]
  all_bytes = all_bytes + own_bytes[n] + (copied_bytes or 0)
  if not source then to_solve = to_solve + 1 end
end
if to_solve > 0 and call('SCARD', of_caller(caller, 'unfinished')) + to_solve > terms.max_unfinished then
  return {'too_many', {}}
end
if not is_within_quota(caller, jobs[1].quota, all_bytes) then return {'over_quota', {}} end
if not has_room(memory(), all_bytes, SHARE_FOR_NEW_JOBS) then return {'full', {}} end

local function answer_from(source, job)
  if source.result then
    job.result = source.result
    call('HSET', key(job.id), 'format', 2, 'result', source.result, 'result_bytes', source.result_bytes,
      'warnings_at', source.warnings_at)
  else
    for _, part in ipairs({':result', ':log'}) do call('COPY', key(source.id, part), key(job.id, part)) end
  end
  call('HSET', key(job.id), 'cached', 1, 'started', now)
  call('SET', of_caller(caller, 'cache:' .. job.problem), job.id, 'PX', job.keep)
  count('cached ' .. job.kind)
  conclude(job, 'SUCCEEDED')
end

if idempotency then call('SET', idempotency, cjson.encode({fingerprint = terms.fingerprint, ids = ids})) end
for n, job in ipairs(jobs) do
  job.caller, job.created, job.attempts, job.idempotency = caller, now, 0, idempotency
  local record = {}
  for name, value in pairs(job) do
    table.insert(record, name)
    table.insert(record, value)
  end
  call('HSET', key(job.id), unpack(record))
  call('SET', key(job.id, ':request'), ARGV[2 * n + 1])
  charge(caller, key(job.id), own_bytes[n])
  call('ZADD', of_caller(caller, 'jobs'), call('INCR', of_caller(caller, 'sequence')), job.id)
  if sources[n] then
    answer_from(sources[n], job)
  else
    call('SADD', of_caller(caller, 'unfinished'), job.id)
    enqueue(job, job.lane)
  end
end
return {'created', records_of(ids)}
