-- Write one piece of a result into its draft. Returns a verdict.
local id, attempt, offset, piece, lifetime = unpack(ARGV)
if not owned(id, attempt) then return 'not_owned' end
if call('PEXPIRE', key(id, ':draft'), lifetime) == 0 then return 'draft_lost' end

call('SETRANGE', key(id, ':draft'), offset, piece)
return 'ok'
