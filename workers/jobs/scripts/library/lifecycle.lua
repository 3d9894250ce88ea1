-- A job's changes of state.

local MAX_LOST_ATTEMPTS = 3
local MAX_EVENTS = 200

local function announce(id, event, data)
  call('XADD', key(id, ':events'), 'MAXLEN', '~', MAX_EVENTS, '*', 'event', event, 'data', data)
end

local function set_state(job, state)
  call('HSET', key(job.id), 'state', state)
  announce(job.id, 'state', '{"state":"' .. state .. '","attempts":' .. job.attempts .. '}')
end

-- The job, if this attempt still owns it.
local function owned(id, attempt)
  local job = read(id)
  return job and job.state == 'RUNNING' and job.attempts == attempt and job
end

local function extend_lease(id, message, lease)
  call('ZADD', 'fiscus:leases', now + lease, id)
  call('SET', 'fiscus:claim:' .. message, id, 'PX', lease)
end

local function enqueue(job, lane)
  call('ZADD', 'fiscus:queued', now, job.id)
  join_line(job, lane)
  set_state(job, 'QUEUED')
end

local function dequeue(job)
  unlist(job.id)
  leave_line(line_of(job), job.id)
end

local function end_lease(job)
  call('ZREM', 'fiscus:leases', job.id)
  call('HDEL', key(job.id), 'progress')
  call('UNLINK', key(job.id, ':draft'))
end

-- Each caller's callbacks wait apart, unless an API of format 1 may have to send them.
local function schedule_callback(job)
  if job.max_format == '2' then
    call('ZADD', of_caller(job.caller, 'callbacks'), now, job.id)
    call('SADD', 'fiscus:callback_callers', job.caller)
  else
    call('ZADD', 'fiscus:callbacks', now, job.id)
  end
end

-- Every job ends here, once.
local function conclude(job, state, failure)
  local id, expires = job.id, now + job.keep
  if job.state == 'QUEUED' then dequeue(job) elseif job.state == 'RUNNING' then end_lease(job) end
  call('SREM', of_caller(job.caller, 'unfinished'), id)
  call('HSET', key(id), 'ended', now, 'expires', expires)
  if failure then call('HSET', key(id), 'error', failure) end
  set_state(job, state)
  announce(id, 'end', '')

  if call('EXISTS', log_key(job)) == 1 then call('HSET', key(id), 'logged', 1) end
  if job.idempotency and call('PEXPIREAT', job.idempotency, expires) == 1 then
    call('HSET', key(id), 'keyed', 1)
  end
  if job.result then
    call('ZADD', shared(job.result, ':holders'), expires, id)
    follow_holders(job.caller, job.result)
  else
    local own_bytes = call('STRLEN', key(id, ':result')) + call('STRLEN', key(id, ':log'))
    if own_bytes > 0 then charge(job.caller, key(id), own_bytes) end
  end
  for _, part in ipairs(PARTS) do call('PEXPIREAT', key(id, part), expires) end
  review(job.caller, key(id))
  call('ZADD', 'fiscus:expiries', expires, id .. job.caller)

  if job.callback_url then schedule_callback(job) end
  count('ended ' .. job.kind .. ' ' .. state)
end

-- Remove every trace of a job.
local function forget(job)
  local id, caller = job.id, job.caller
  dequeue(job)
  end_lease(job)
  for _, part in ipairs(PARTS) do call('UNLINK', key(id, part)) end
  review(caller, key(id))
  if job.result then
    call('ZREM', shared(job.result, ':holders'), id)
    follow_holders(caller, job.result)
  end
  call('SREM', of_caller(caller, 'unfinished'), id)
  for _, set in ipairs({of_caller(caller, 'jobs'), of_caller(caller, 'callbacks'), 'fiscus:callbacks'}) do
    call('ZREM', set, id)
  end
  call('ZREM', 'fiscus:expiries', id .. caller)
end

-- The job has waited once already, so it goes back in the first lane. The next sweep sends a message for it.
local function requeue(job)
  end_lease(job)
  enqueue(job, 0)
end

local function lose_attempt(job, failure)
  if call('HINCRBY', key(job.id), 'lost', 1) < MAX_LOST_ATTEMPTS then
    requeue(job)
  else
    conclude(job, 'FAILED', failure)
  end
end
