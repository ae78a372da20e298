-- Empties a repository's dead list.
-- ARGV    id
-- Result  how many references it held
local count = redis.call('HLEN', deadKey(ARGV[1]))
redis.call('DEL', deadKey(ARGV[1]))
redis.call('SREM', shard .. 'dead', ARGV[1])
return count
