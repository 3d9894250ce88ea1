-- Any worker's round of upkeep. Returns the numbers of waiting jobs and of waiting messages.
local worker, lease, failure = ARGV[1], tonumber(ARGV[2]), ARGV[3]
local message_lists = {unpack(ARGV, 4)}

-- After a pause in the sweeps Redis may have been away, so that nobody could renew: allow one lease of grace.
if now - (call('SET', 'fiscus:swept', now, 'GET') or 0) > lease / 2 then
  for _, id in ipairs(call('ZRANGE', 'fiscus:leases', 0, -1)) do call('ZADD', 'fiscus:leases', 'GT', now + lease, id) end
end
for _, id in ipairs(due('fiscus:leases', now)) do
  local job = read(id)
  call('ZREM', 'fiscus:leases', id)
  if job then
    count('lost_leases')
    lose_attempt(job, failure)
  end
end

-- While workers of format 1 are alive, their own sweeps see to it that the jobs of their queue have messages.
if not has_format_1_workers() then
  for lane = 0, LANES - 1 do
    for _, id in ipairs(call('ZRANGE', 'fiscus:published:' .. lane, 0, now, 'BYSCORE', 'LIMIT', 0, BATCH)) do
      adopt(id, lane)
    end
  end
end

-- A job's own keys expire by themselves. Its place in the caller's list, and its charge, do not.
for _, entry in ipairs(due('fiscus:expiries', now)) do
  call('ZREM', of_caller(entry:sub(33), 'jobs'), entry:sub(1, 32))
  call('ZREM', 'fiscus:expiries', entry)
end
review_due()

call('ZADD', 'fiscus:workers', now + lease, worker .. '/' .. FORMAT)
call('ZREMRANGEBYSCORE', 'fiscus:workers', '-inf', now)

local jobs, messages = 0, 0
for _, line in ipairs(call('ZRANGE', 'fiscus:lines', 0, -1)) do jobs = jobs + call('ZCARD', line_key(line)) end
for _, list in ipairs(message_lists) do messages = messages + call('LLEN', list) end
return {jobs, messages}
