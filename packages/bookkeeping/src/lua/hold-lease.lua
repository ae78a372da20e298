-- Takes or renews a lease, unless another holder has it.
-- KEYS    the lease
-- ARGV    the holder, and its life in ms; 0 gives it up
-- Result  1 when it was free or the holder's, else 0
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
if ARGV[2] == '0' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
return 1
