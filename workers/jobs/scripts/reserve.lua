-- Set aside the room for a result that will come in pieces, as a draft of its full length. Returns a verdict.
local id, attempt, bytes, lifetime = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local job = owned(id, attempt)
if not job then return 'not_owned' end

call('DEL', key(id, ':draft'))
local space = memory()
if space.limit > 0 and bytes > SHARE_FOR_NEW_JOBS * space.limit then return 'too_large' end
if not is_within_quota(job.caller, job.quota, bytes) then return 'over_quota' end
if not has_room(space, bytes, 1) then return 'full' end
call('SETRANGE', key(id, ':draft'), bytes - 1, ' ')
call('PEXPIRE', key(id, ':draft'), lifetime)
return 'ok'
