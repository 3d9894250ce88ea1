-- Return the records of those of these jobs that exist and are whole.
local records = {}
for _, id in ipairs(ARGV) do
  local job, record = read_whole(id)
  if job then table.insert(records, record) end
end
return records
