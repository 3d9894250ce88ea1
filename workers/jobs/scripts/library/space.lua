-- Redis's memory, each caller's quota, and the results that jobs share.

local SHARE_FOR_NEW_JOBS = 0.9  -- Of maxmemory. The rest is for the results of the jobs already accepted.
local REVIEW_AFTER = 3600000  -- For the charge of a key that has no expiry yet.

-- Redis's `limit` (0 for none), what it has `used`, and whether it `evicts`. An ACL may forbid asking.
local function memory()
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return {limit = 0} end
  local function figure(name) return tonumber(info:match('\n' .. name .. ':(%d+)') or 0) end
  return {
    limit = figure('maxmemory'),
    used = figure('used_memory') - figure('mem_not_counted_for_evict'),
    evicts = not info:find('maxmemory_policy:noeviction', 1, true),
  }
end

local function has_room(space, bytes, share)
  return space.limit == 0 or space.evicts or space.used + bytes <= share * space.limit
end

-- A charge counts a key's bytes against its caller for as long as the key exists.
local function charge(caller, name, bytes)
  call('HINCRBY', of_caller(caller, 'charges'), name, bytes)
  call('HINCRBY', 'fiscus:stored', caller, bytes)
  call('ZADD', 'fiscus:reviews', 'NX', now + REVIEW_AFTER, caller .. ' ' .. name)
end

-- Release a charge if its key is gone, however it went. Otherwise look again when the key expires.
local function review(caller, name)
  local bytes, entry = call('HGET', of_caller(caller, 'charges'), name), caller .. ' ' .. name
  local expires = call('PEXPIRETIME', name)
  if bytes and expires ~= -2 then
    call('ZADD', 'fiscus:reviews', expires == -1 and now + REVIEW_AFTER or expires + 1, entry)
    return
  end
  call('ZREM', 'fiscus:reviews', entry)
  if bytes then
    call('HDEL', of_caller(caller, 'charges'), name)
    if call('HINCRBY', 'fiscus:stored', caller, '-' .. bytes) <= 0 then call('HDEL', 'fiscus:stored', caller) end
  end
end

local function review_due()
  for _, entry in ipairs(due('fiscus:reviews', now)) do review(entry:match('^(%S*) (.*)$')) end
end

-- Whether the caller may store so many more bytes. A quota of 0 is none, and one below 1 is a share of maxmemory.
local function is_within_quota(caller, quota, bytes)
  quota = tonumber(quota or 0)
  if quota > 0 and quota < 1 then quota = quota * memory().limit end
  local function fits() return quota == 0 or (call('HGET', 'fiscus:stored', caller) or 0) + bytes <= quota end
  if fits() then return true end
  -- No worker may be sweeping, and an eviction leaves no word: look for charges that are out of date.
  review_due()
  for _, name in ipairs(call('HRANDFIELD', of_caller(caller, 'charges'), BATCH / 5)) do review(caller, name) end
  return fits()
end

-- Have a shared result expire with the last job that holds it, or remove it if none does.
local function follow_holders(caller, result)
  local holders = shared(result, ':holders')
  call('ZREMRANGEBYSCORE', holders, '-inf', '(' .. now)
  local expires = call('ZRANGE', holders, -1, -1, 'WITHSCORES')[2]
  for _, name in ipairs({shared(result), shared(result, ':log'), holders}) do
    if expires then call('PEXPIREAT', name, expires) else call('UNLINK', name) end
  end
  review(caller, shared(result))
end
