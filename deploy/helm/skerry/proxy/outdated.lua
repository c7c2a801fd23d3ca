-- The keys whose copy on one node is outdated, because a write changed only the other copy.
--
-- Each worker thread of the proxy has its own Lua state, so a proxy that is to know all its writes needs one thread.
-- Invariant: a key stays listed until the node has confirmed a delete that was sent after the key's latest listing.
Outdated = {}
Outdated.__index = Outdated

local MAX_KEYS = 100000

function Outdated.new()
  return setmetatable({entries = {}, stack = {}}, Outdated)
end

-- Returns false if the list is full. `line` is the request that deletes the key.
function Outdated:add(key, line)
  local entry = self.entries[key]
  if not entry then
    if #self.stack >= MAX_KEYS then return false end
    entry = {key = key, line = line, listings = 0}
    self.entries[key] = entry
    table.insert(self.stack, entry)
  end
  entry.listings = entry.listings + 1
  return true
end

-- The entry to delete next: that of `key` if it is listed, and otherwise any, so that other traffic empties the list.
function Outdated:next(key)
  local stack = self.stack
  while #stack > 0 and self.entries[stack[#stack].key] ~= stack[#stack] do table.remove(stack) end
  return self.entries[key] or stack[#stack]
end

-- `listings` is what the entry had when its delete was sent.
function Outdated:deleted(entry, listings)
  if self.entries[entry.key] == entry and entry.listings == listings then self.entries[entry.key] = nil end
end
