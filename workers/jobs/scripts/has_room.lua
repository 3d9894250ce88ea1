-- Return 1 if Redis has room for a new job.
return has_room(memory(), 0, SHARE_FOR_NEW_JOBS) and 1 or 0
