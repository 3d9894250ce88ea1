-- Return a whole job's record and, of its request, result or log, the key, the length and the first bytes.
local id, part, bytes = unpack(ARGV)
local job, record = read_whole(id)
if not job then return nil end

local name = part == 'result' and result_key(job) or part == 'log' and log_key(job) or key(id, ':request')
return {record, name, call('STRLEN', name), call('GETRANGE', name, 0, bytes - 1)}
