-- Return the records of those of these jobs that exist and are whole.
return records_of(ARGV)
