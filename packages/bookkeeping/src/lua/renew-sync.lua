-- Extends a running sync's lease.
-- ARGV    id, version, lease in ms
-- Result  1, or 0 when another sync has taken over
local id = ARGV[1]
if not isNewest(id, ARGV[2]) or redis.call('HEXISTS', syncKey(id), 'leaseUntil') == 0 then return 0 end
redis.call('HSET', syncKey(id), 'leaseUntil', now + ARGV[3])
redis.call('ZADD', shard .. 'syncs:push', 'XX', now + ARGV[3], id)
redis.call('ZADD', shard .. 'syncs:backfill', 'XX', now + ARGV[3], id)
return 1
