-- Finds records, each by one of its unique keys.
-- ARGV    the keys
-- Result  for each, the record or nil
local fields = redis.call('HMGET', base .. 'unique', unpack(ARGV))
for index, field in ipairs(fields) do fields[index] = field or '' end
return redis.call('HMGET', base .. 'records', unpack(fields))
