-- Ends a sync and frees its lease.
-- ARGV    id, version, ms until a lost job is queued again, then one of
--           'finished', cursor, head    moves the cursor
--           'removed'                   forgets the repository
--           'failed', error, delay      reports the error and tries again after the delay in ms
--           'interrupted', '', delay    tries again, and stays busy: the cause was not the repository's
-- Result  nil when another sync has taken over; else the lane of a request that came meanwhile, or ''
local id, outcome = ARGV[1], ARGV[4]
local key = syncKey(id)
if not isNewest(id, ARGV[2]) then return false end
local wantedLane, doingLane, begunAt = unpack(redis.call('HMGET', key, 'wantedLane', 'doingLane', 'begunAt'))
if redis.call('HDEL', key, 'leaseUntil') == 0 then return false end

if outcome == 'failed' then
  redis.call('HSET', key, 'error', ARGV[5], 'errorAt', now)
  redis.call('HINCRBY', key, 'failures', 1)
  redis.call('SADD', shard .. 'failing', id)
  unscheduleSync(id)
  scheduleSync(id, 'backfill', now + ARGV[6])
elseif outcome == 'interrupted' then
  scheduleSync(id, doingLane, now + ARGV[6])
else
  redis.call('HDEL', key, 'doing', 'doingLane', 'doingAt', 'doingBy', 'dirty', 'error', 'errorAt', 'failures')
  redis.call('SREM', shard .. 'failing', id)
  unscheduleSync(id)
  if outcome == 'finished' then
    redis.call('HSET', key, 'cursor', ARGV[5], 'head', ARGV[6], 'syncedAt', begunAt)
    noteIfIndexed(id)
  elseif not wantedLane then
    redis.call('DEL', key)
  end
end

if not wantedLane then return '' end
redis.call('SADD', shard .. 'busy', id)
scheduleSync(id, wantedLane, now + ARGV[3])
return wantedLane
