-- Record how a callback went, and return its state. While it is PENDING, it is tried again after the delay.
local set, id, state, delay = unpack(ARGV)
if not call('ZSCORE', set, id) then return state end  -- The caller has deleted the job.

local job = read(id)
if state == 'PENDING' and (not job or now + delay >= tonumber(job.expires)) then state = 'ABANDONED' end
if job then call('HSET', key(id), 'callback_state', state) end
count('callbacks ' .. state)
if state == 'PENDING' then call('ZADD', set, now + delay, id) else call('ZREM', set, id) end
return state
