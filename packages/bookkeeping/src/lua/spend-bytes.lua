-- The ceiling in bytes per second. Each field is the time until which the bytes sent so far use the ceiling up.
-- All bytes count against 'all', which backfills wait for. Pushes wait only for other pushes.
-- KEYS    the hash
-- ARGV    the field to wait for ('all' or 'push'), what these bytes cost in ms
-- Result  0 when they may be sent, else the ms to wait before asking again
local wait = (tonumber(redis.call('HGET', KEYS[1], ARGV[1])) or 0) - now
if wait > 0 then return math.ceil(wait) end
for _, field in ipairs(ARGV[1] == 'push' and { 'all', 'push' } or { 'all' }) do
  local usedUntil = math.max(tonumber(redis.call('HGET', KEYS[1], field)) or 0, now)
  redis.call('HSET', KEYS[1], field, digits(usedUntil + ARGV[2]))
end
return 0
