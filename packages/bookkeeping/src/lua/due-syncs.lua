-- Finds syncs whose job may be lost, whose worker died, or whose backoff is over.
-- ARGV    ms until they are due again, how many to take from each lane
-- Result  { ids in the push lane, ids in the backfill lane }
local due = {}
for index, lane in ipairs({ 'push', 'backfill' }) do
  local key = shard .. 'syncs:' .. lane
  due[index] = redis.call('ZRANGEBYSCORE', key, '-inf', now, 'LIMIT', 0, ARGV[2])
  for _, id in ipairs(due[index]) do redis.call('ZADD', key, now + ARGV[1], id) end
end
return due
