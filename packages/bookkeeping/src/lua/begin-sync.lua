-- Takes over a repository's request, and what an earlier sync left undone, under a new version and a lease.
-- ARGV    id, the lane of the job, lease in ms, ms until a lost job is queued again
-- Result  { 'none' } | { 'backfill' } | { 'begun', version, depth, lane, requested at, correlation id, cursor, failures, dirty }
local id, jobLane = ARGV[1], ARGV[2]
local key = syncKey(id)
local version, leaseUntil, cursor, failures, dirty, wanted, wantedLane, wantedAt, wantedBy, doing, doingLane, doingAt, doingBy =
  unpack(redis.call('HMGET', key, 'version', 'leaseUntil', 'cursor', 'failures', 'dirty',
    'wanted', 'wantedLane', 'wantedAt', 'wantedBy', 'doing', 'doingLane', 'doingAt', 'doingBy'))

if leaseUntil and tonumber(leaseUntil) > now then return { 'none' } end
if not wanted and not doing then
  unscheduleSync(id)
  return { 'none' }
end
-- A first sync is a backfill whoever asked for it, and must not take the capacity of pushes.
if jobLane == 'push' and not cursor then
  scheduleSync(id, 'backfill', now + ARGV[4])
  return { 'backfill' }
end

local lane = (wantedLane == 'push' or doingLane == 'push') and 'push' or 'backfill'
local depth = math.max(tonumber(wanted) or 0, tonumber(doing) or 0)
local at, by = wantedAt, wantedBy
if doing and (not wanted or doingLane == lane) then at, by = doingAt, doingBy end
version = nextVersion(version)

redis.call('HDEL', key, 'wanted', 'wantedLane', 'wantedAt', 'wantedBy')
redis.call('HSET', key, 'version', version, 'leaseUntil', now + ARGV[3], 'begunAt', now,
  'doing', depth, 'doingLane', lane, 'doingAt', at, 'doingBy', by)
scheduleSync(id, jobLane, now + ARGV[3])
return { 'begun', version, depth, lane, at, by, cursor or '', failures or '0', dirty and 1 or 0 }
