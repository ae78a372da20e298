-- Records that repositories need a sync. A repository's requests merge until its sync begins.
-- KEYS    the start of the keys of each shard that is concerned
-- ARGV    ms until a lost job is queued again, then for each request:
--           its shard's place in KEYS, id, lane, depth (0 diff, 1 first, 2 reconcile, 3 rewrite), correlation id
-- Result  { now, then for each the lane to queue a job in, or '' when none is needed }
local function request(id, lane, depth, correlationId)
  local key = syncKey(id)
  local wanted, wantedLane, leaseUntil = unpack(redis.call('HMGET', key, 'wanted', 'wantedLane', 'leaseUntil'))

  if not wanted or depth > tonumber(wanted) then redis.call('HSET', key, 'wanted', depth) end
  if wanted and (wantedLane == 'push' or lane == 'backfill') then return '' end

  redis.call('HSET', key, 'wantedLane', lane, 'wantedAt', now, 'wantedBy', correlationId)
  redis.call('SADD', shard .. 'busy', id)
  -- A running sync queues the next one when it ends.
  if leaseUntil and tonumber(leaseUntil) > now then return '' end
  scheduleSync(id, lane, now + ARGV[1])
  return lane
end

local result = { now }
for index = 2, #ARGV, 5 do
  shard = KEYS[tonumber(ARGV[index])]
  table.insert(result, request(ARGV[index + 1], ARGV[index + 2], tonumber(ARGV[index + 3]), ARGV[index + 4]))
end
return result
