-- Stores a record, if nobody has changed it meanwhile and its unique keys are free.
-- ARGV    "KIND:ID", the version that was read or '' for a new record, the record
-- Result  { 'stored', version } | { 'taken', key } | { 'changed' } | { 'unrestored' }
if not isRestored() then return { 'unrestored' } end
local field, record = ARGV[1], ARGV[3]
local old = redis.call('HGET', base .. 'records', field)
if (versionOf(old) or '') ~= ARGV[2] then return { 'changed' } end
for _, key in ipairs(keysOf(record)) do
  local holder = redis.call('HGET', base .. 'unique', key)
  if holder and holder ~= field then return { 'taken', key } end
end

local version = nextVersion(versionOf(old))
store(field, old, version, record)
redis.call('SADD', base .. 'unsaved', field)
return { 'stored', version }
