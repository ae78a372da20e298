-- Begins every script that works on a shard. KEYS[1] is the start of the shard's keys:
--   control         hash   who has paused writes, and the further aliases to write to
--   LANE            zset   "ID NAME" of each pending reference, by the time when it was first tracked
--   LANE:due        zset   the same members, by the time from which a flusher may claim them
--   LANE:attempts   hash   failed writes of those members
--   targets:ID      hash   NAME -> "VERSION ...", what should be true
--   dead:ID, dead   hash   NAME -> why it was refused; and the set of such IDs
--   sync:ID         hash   a repository's cursor, version, request and last error
--   syncs:LANE      zset   IDs that need a sync, by the time when their job is to be queued (again)
--   busy, failing   set    IDs with a request or a running sync; IDs whose last sync failed
local shard = KEYS[1]

local function syncKey(id) return shard .. 'sync:' .. id end
local function targetsKey(id) return shard .. 'targets:' .. id end
local function deadKey(id) return shard .. 'dead:' .. id end

local function splitMember(member)
  local space = string.find(member, ' ', 1, true)
  return string.sub(member, 1, space - 1), string.sub(member, space + 1)
end

local function versionOfTarget(target) return string.match(target, '^%d+') end

local function isNewest(id, version) return redis.call('HGET', syncKey(id), 'version') == version end

local function laneOf(member)
  return redis.call('ZSCORE', shard .. 'push', member) and 'push' or 'backfill'
end

local function leaveLane(lane, member)
  redis.call('ZREM', shard .. lane, member)
  redis.call('ZREM', shard .. lane .. ':due', member)
  redis.call('HDEL', shard .. lane .. ':attempts', member)
end

local function scheduleSync(id, lane, at)
  redis.call('ZREM', shard .. 'syncs:' .. (lane == 'push' and 'backfill' or 'push'), id)
  redis.call('ZADD', shard .. 'syncs:' .. lane, at, id)
end

local function unscheduleSync(id)
  redis.call('ZREM', shard .. 'syncs:push', id)
  redis.call('ZREM', shard .. 'syncs:backfill', id)
  redis.call('SREM', shard .. 'busy', id)
end

-- With nothing pending, the index holds what the last finished sync saw.
local function noteIfIndexed(id)
  if redis.call('EXISTS', targetsKey(id)) == 1 then return end
  local head, syncedAt, dirty = unpack(redis.call('HMGET', syncKey(id), 'head', 'syncedAt', 'dirty'))
  if not syncedAt or dirty then return end
  redis.call('HSET', syncKey(id), 'indexedCommit', head, 'indexedAt', syncedAt, 'tracked', 0)
end
