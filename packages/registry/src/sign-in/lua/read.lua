-- Reads an account's standing, and notes that it is active.
-- ARGV    subject, the checkedAt of the listing that the caller has, '1' to keep the account refreshed
-- Result  { now, checkedAt, settledAt, failure, withdrawn, the listing unless the caller has it,
--           1 if it has just become active }
local subject = ARGV[1]
local woken = 0
if ARGV[3] == '1' then
  redis.call('ZADD', active, digits(now), subject)
  woken = redis.call('ZADD', due, 'NX', digits(soonestFor(subject)), subject)
end
local checkedAt = numberOf(subject, 'checkedAt')
local listing = checkedAt ~= tonumber(ARGV[2]) and redis.call('HGET', accountOf(subject), 'listing')
local failure = redis.call('HGET', accountOf(subject), 'failure')
return { now, checkedAt, numberOf(subject, 'settledAt'), failure or '', numberOf(subject, 'withdrawn'), listing or '', woken }
