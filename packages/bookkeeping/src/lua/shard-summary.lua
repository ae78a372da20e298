-- Counts a shard's work at one instant, so that nothing on its way from a sync to a lane is missed.
-- Result  { busy, failing, dead, pending of failing repositories, then for each lane: pending, retrying, age of the oldest in ms }
local function sumOver(set, keyOf)
  local sum = 0
  for _, id in ipairs(redis.call('SMEMBERS', shard .. set)) do sum = sum + redis.call('HLEN', keyOf(id)) end
  return sum
end

local summary = {
  redis.call('SCARD', shard .. 'busy'),
  redis.call('SCARD', shard .. 'failing'),
  sumOver('dead', deadKey),
  sumOver('failing', targetsKey),
}
for _, lane in ipairs({ 'push', 'backfill' }) do
  local oldest = redis.call('ZRANGE', shard .. lane, 0, 0, 'WITHSCORES')[2]
  table.insert(summary, redis.call('ZCARD', shard .. lane))
  table.insert(summary, redis.call('HLEN', shard .. lane .. ':attempts'))
  table.insert(summary, oldest and math.max(0, now - oldest) or 0)
end
return summary
