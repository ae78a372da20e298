-- Begins every script of the registry. KEYS[1] is the start of its keys:
--   records   hash   "KIND:ID" -> 'VERSION {"keys": [...], "value": ...}'
--   unique    hash   each of those keys -> "KIND:ID"
--   changes   zset   "KIND:ID", by the sequence number of its last change
--   unsaved   set    records that the engine may not have yet
--   meta      hash   sequence; epoch and replid, as of the last restore from the engine
local base = KEYS[1]

local function replicationId() return string.match(redis.call('INFO', 'replication'), 'master_replid:(%x+)') end

-- After a wipe, a restart or a failover, a record may be older than the engine's copy of it.
local function isRestored() return redis.call('HGET', base .. 'meta', 'replid') == replicationId() end

local function versionOf(stored) return stored and string.match(stored, '^%d+') end

local function keysOf(record) return cjson.decode(string.match(record, '{.*')).keys end

local function store(field, old, version, record)
  for _, key in ipairs(old and keysOf(old) or {}) do
    if redis.call('HGET', base .. 'unique', key) == field then redis.call('HDEL', base .. 'unique', key) end
  end
  for _, key in ipairs(keysOf(record)) do redis.call('HSET', base .. 'unique', key, field) end
  redis.call('HSET', base .. 'records', field, version .. ' ' .. record)
  redis.call('ZADD', base .. 'changes', redis.call('HINCRBY', base .. 'meta', 'sequence', 1), field)
end
