-- Take one callback that is due, and return the set that it waits in and its job's record.
-- It falls due again after ARGV[1] ms, in case its courier dies. The further arguments are sets to pass over.
local passed_over = {}
for n = 2, #ARGV do passed_over[ARGV[n]] = true end

local function take(set)
  for _ = 1, passed_over[set] and 0 or BATCH do
    local id = call('ZRANGE', set, '-inf', now, 'BYSCORE', 'LIMIT', 0, 1)[1]
    if not id then return nil end
    if read_whole(id) then
      call('ZADD', set, now + ARGV[1], id)
      call('HINCRBY', key(id), 'callback_attempts', 1)
      return {set, call('HGETALL', key(id))}
    end
    call('ZREM', set, id)
    count('callbacks ABANDONED')  -- It has outlived its job.
  end
end

local sets = {'fiscus:callbacks'}
for _, caller in ipairs(call('SMEMBERS', 'fiscus:callback_callers')) do
  local set = of_caller(caller, 'callbacks')
  if call('EXISTS', set) == 1 then table.insert(sets, set) else call('SREM', 'fiscus:callback_callers', caller) end
end
-- The clock's microseconds say where to begin, so that no caller's backlog always comes first.
for step = 1, #sets do
  local taken = take(sets[(clock[2] + step) % #sets + 1])
  if taken then return taken end
end
