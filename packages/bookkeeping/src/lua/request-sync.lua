-- Records that a repository needs a sync. Requests merge until one begins.
-- ARGV    id, lane, depth (0 diff, 1 first, 2 reconcile, 3 rewrite), correlation id, ms until a lost job is queued again
-- Result  { now, the lane to queue a job in or '' when none is needed }
local id, lane, depth = ARGV[1], ARGV[2], tonumber(ARGV[3])
local key = syncKey(id)
local wanted, wantedLane, leaseUntil = unpack(redis.call('HMGET', key, 'wanted', 'wantedLane', 'leaseUntil'))

if not wanted or depth > tonumber(wanted) then redis.call('HSET', key, 'wanted', depth) end
if wanted and (wantedLane == 'push' or lane == 'backfill') then return { now, '' } end

redis.call('HSET', key, 'wantedLane', lane, 'wantedAt', now, 'wantedBy', ARGV[4])
redis.call('SADD', shard .. 'busy', id)
-- A running sync queues the next one when it ends.
if leaseUntil and tonumber(leaseUntil) > now then return { now, '' } end
scheduleSync(id, lane, now + ARGV[5])
return { now, lane }
