-- Reads the records that changed after a sequence number; all of them when the reader's epoch is over.
-- ARGV    the reader's epoch, its sequence number, how many at most
-- Result  nil until the registry is restored; else { epoch, the last sequence number given, then field and record for each }
if not isRestored() then return false end
local epoch = redis.call('HGET', base .. 'meta', 'epoch')
local after = epoch == ARGV[1] and ARGV[2] or '0'
local changed = redis.call('ZRANGEBYSCORE', base .. 'changes', '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, ARGV[3])
local result = { epoch, changed[#changed] or after }
for index = 1, #changed, 2 do
  table.insert(result, changed[index])
  table.insert(result, redis.call('HGET', base .. 'records', changed[index]))
end
return result
