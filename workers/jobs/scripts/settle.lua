-- End an attempt, if it still owns the job. Returns a verdict.
-- The payload is an error or a result. An empty one stands for the result in the job's draft.
local terms, payload, log = cjson.decode(ARGV[1]), ARGV[2], ARGV[3]
local id, ending = terms.id, terms.ending
local job = owned(id, terms.attempt)
if not job then return 'not_owned' end

local has_result = ending == 'final' or ending == 'provisional'
local bytes = payload == '' and call('STRLEN', key(id, ':draft')) or #payload
if has_result and bytes == 0 then return 'draft_lost' end
if has_result and not is_within_quota(job.caller, job.quota, bytes) then return 'over_quota' end

local function store_result()
  if terms.result_bytes then
    job.result = id
    call('HSET', key(id), 'format', 2, 'result', id, 'result_bytes', terms.result_bytes,
      'warnings_at', terms.warnings_at)
    if call('EXISTS', key(id, ':log')) == 1 then call('RENAME', key(id, ':log'), log_key(job)) end
    charge(job.caller, shared(id), bytes + call('STRLEN', log_key(job)))
  end
  if payload == '' then call('RENAME', key(id, ':draft'), result_key(job)) else call('SET', result_key(job), payload) end
  if ending == 'final' and terms.version == job.engine_version then
    call('SET', of_caller(job.caller, 'cache:' .. job.problem), id, 'PX', job.keep)
  end
end

call('DEL', 'fiscus:claim:' .. terms.message)
end_turn(line_of(job))
if log ~= '' then call('APPEND', key(id, ':log'), log) end
if ending == 'handed_back' then
  requeue(job)
elseif ending == 'died' then
  count('died')
  lose_attempt(job, payload)
else
  count('seconds ' .. job.kind, terms.seconds)
  count('solved ' .. job.kind .. ' ' .. terms.bucket)
  call('HSET', key(id), 'engine_version', terms.version)
  if terms.usage then call('HSET', key(id), 'usage', terms.usage) end
  if has_result then
    store_result()
    conclude(job, 'SUCCEEDED')
  else
    conclude(job, 'FAILED', payload)
  end
end
return 'ok'
