-- Notes that the engine has these records, unless one has changed again.
-- ARGV    field and version for each
for index = 1, #ARGV, 2 do
  local version = versionOf(redis.call('HGET', base .. 'records', ARGV[index]))
  if not version or version == ARGV[index + 1] then redis.call('SREM', base .. 'unsaved', ARGV[index]) end
end
