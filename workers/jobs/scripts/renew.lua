-- Extend a lease, and record progress and more of the log. Returns 0 if the attempt no longer owns the job.
local id, attempt, message, lease, progress, is_news, log = unpack(ARGV)
if not owned(id, attempt) then return 0 end

extend_lease(id, message, lease)
call('HSET', key(id), 'progress', progress)
if is_news == '1' then announce(id, 'progress', progress) end
if log ~= '' then call('APPEND', key(id, ':log'), log) end
return 1
