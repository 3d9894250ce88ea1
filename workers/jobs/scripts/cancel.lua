-- Cancel those of a caller's jobs that have not ended, and on request remove them all. Returns their records.
-- If one id is not the caller's, nothing changes and that id is returned.
local caller, failure, removes = ARGV[1], ARGV[2], ARGV[3] == '1'
local ids, records = {unpack(ARGV, 4)}, {}
for _, id in ipairs(ids) do
  local job = read_whole(id)
  if not job or job.caller ~= caller then return id end
end
for n, id in ipairs(ids) do
  local job = read(id)
  if not job.ended then conclude(job, 'CANCELLED', failure) end
  records[n] = call('HGETALL', key(id))
  if removes then forget(job) end
end
return records
