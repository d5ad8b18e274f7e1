-- Destroys snapshots that are still what was listed. It all runs in one transaction group, so nothing can change
-- between a check and its destroy.
--
-- The arguments are triples of a verb, a snapshot and its GUID as a signed number. "witness" names a snapshot that must
-- still exist for the "destroy"s after it to go ahead. The result has a word for each "destroy", by name.
local argv = (...)["argv"]
local not_pinned = { [""] = true, ["-"] = true, ["off"] = true, ["no"] = true, ["false"] = true, ["0"] = true }

-- Gives nil for a snapshot that does not exist. zfs.get_prop raises an error then, which only a coroutine can catch
-- here. Asking zfs.exists first would open every snapshot once more, and opening is most of the work.
local function guid_of(name)
  local succeeded, guid_or_error = coroutine.resume(coroutine.create(zfs.get_prop), name, "guid")
  if succeeded and guid_or_error ~= nil then
    return tostring(guid_or_error)
  end
  -- Of a damaged snapshot, zfs.get_prop gives nothing and raises no error.
  if zfs.exists(name) then
    error(guid_or_error or "cannot read " .. name)
  end
  return nil
end

local function identity(name, guid)
  -- zfs.sync.destroy would take a filesystem too.
  if not string.find(name, "@", 1, true) then
    return "gone"
  end
  local found = guid_of(name)
  if found == nil then
    return "gone"
  end
  return found == guid and "same" or "replaced"
end

local function destroy(name, guid)
  local found = identity(name, guid)
  if found ~= "same" then
    return found
  end
  local pin = zfs.get_prop(name, "coppice:protect")
  if pin ~= nil and not not_pinned[string.lower(pin)] then
    return "pinned"
  end
  local errno = zfs.sync.destroy(name)
  return errno == 0 and "destroyed" or "errno " .. errno
end

-- A snapshot that `zfs destroy -d` has marked can go at any moment.
local function is_witness(name, guid)
  return identity(name, guid) == "same" and zfs.get_prop(name, "defer_destroy") ~= "on"
end

local results = {}
local witnessed = false
for i = 1, #argv, 3 do
  local verb, name, guid = argv[i], argv[i + 1], argv[i + 2]
  if verb == "witness" then
    witnessed = name == "-" or is_witness(name, guid)
  else
    results[name] = witnessed and destroy(name, guid) or "unwitnessed"
  end
end
return results
