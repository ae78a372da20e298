-- Lifts a running sync's version above one that it met in the index, as after Redis's clock went back.
-- ARGV    id, version, the version that was met
-- Result  the new version, or nil when another sync has taken over
if not isNewest(ARGV[1], ARGV[2]) then return false end
local version = nextVersion(ARGV[3])
redis.call('HSET', syncKey(ARGV[1]), 'version', version)
return version
