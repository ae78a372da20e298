-- Counts the references that a flusher holds, and those that wait out a backoff, which look the same.
-- Result  how many in the shard
local count = 0
for _, lane in ipairs({ 'push', 'backfill' }) do
  count = count + redis.call('ZCOUNT', shard .. lane .. ':due', '(' .. digits(now), '+inf')
end
return count
