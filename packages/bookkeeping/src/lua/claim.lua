-- Leases a lane's oldest references to a flusher. They stay pending, and are due again when the lease runs out.
-- ARGV    lane, how many at most, lease in ms
-- Result  { now, ms until the next is due or '', further aliases, then member, target and failed writes for each }
local lane = ARGV[1]
local due = shard .. lane .. ':due'
local operator, migration, aliases = unpack(redis.call('HMGET', shard .. 'control', 'paused:operator', 'paused:migration', 'aliases'))
local result = { now, '', aliases or '' }
if operator or migration then return result end

for _, member in ipairs(redis.call('ZRANGEBYSCORE', due, '-inf', now, 'LIMIT', 0, ARGV[2])) do
  local id, name = splitMember(member)
  local target = redis.call('HGET', targetsKey(id), name)
  if target then
    redis.call('ZADD', due, now + ARGV[3], member)
    table.insert(result, member)
    table.insert(result, target)
    table.insert(result, redis.call('HGET', shard .. lane .. ':attempts', member) or '0')
  else
    -- Only a key deleted by hand or by eviction leaves a member without a target.
    leaveLane(lane, member)
  end
end

local first = redis.call('ZRANGE', due, 0, 0, 'WITHSCORES')[2]
if first then result[2] = digits(first - now) end
return result
