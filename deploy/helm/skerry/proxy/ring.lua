-- Chooses a key's two nodes. The first is where twemproxy and client/pool.cpp put the key, so that they all find the
-- same queues. The proxy's own ring cannot do that: it lacks their hash, and places nodes by address, not by name.
Ring = {}

local MD5_SHIFTS = {{7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}}
local WORD = 0xffffffff

-- Returns the digest as four numbers. The proxy offers Lua no MD5.
local function md5(text)
  local padded = text .. "\x80" .. ("\0"):rep((55 - #text) % 64) .. string.pack("<I8", #text * 8)
  local state = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476}
  for block = 1, #padded, 64 do
    local a, b, c, d = table.unpack(state)
    for step = 0, 63 do
      local round = step // 16 + 1
      local mixed = ({b & c | ~b & d, d & b | ~d & c, b ~ c ~ d, c ~ (b | ~d)})[round]
      local index = ({step, 5 * step + 1, 3 * step + 5, 7 * step})[round] % 16
      local constant = math.floor(math.abs(math.sin(step + 1)) * 2 ^ 32)
      local sum = (a + mixed + constant + string.unpack("<I4", padded, block + 4 * index)) & WORD
      local shift = MD5_SHIFTS[round][step % 4 + 1]
      a, b, c, d = d, (b + (sum << shift | sum >> (32 - shift))) & WORD, b, c
    end
    for number, word in ipairs {a, b, c, d} do state[number] = (state[number] + word) & WORD end
  end
  return state
end

-- twemproxy computes in single precision, which now and then gives a node fewer points.
local function single(number)
  return (string.unpack("f", string.pack("f", number)))
end

-- What twemproxy calls fnv1a_64: the low half of FNV-1a, with each byte taken as signed.
local function position_of(text)
  local hash = 0x84222325
  for index = 1, #text do
    local byte = text:byte(index)
    hash = (hash ~ (byte < 0x80 and byte or byte - 0x100)) * 0x1b3
  end
  return hash & WORD
end

-- Each point of the ring has the number of its node, and that of the next other node along the ring.
function Ring.new(nodes)
  local total_weight, points = 0, {}
  for _, node in ipairs(nodes) do total_weight = total_weight + node.weight end
  for number, node in ipairs(nodes) do
    local digests = math.floor(single(single(single(single(node.weight) / single(total_weight)) * 40) * #nodes))
    if digests == 0 then error("SKERRY_NODES: the weight of " .. node.name .. " is too small", 0) end
    for digest = 0, digests - 1 do
      for _, position in ipairs(md5(node.name .. "-" .. digest)) do
        table.insert(points, {position = position, first = number, name = node.name})
      end
    end
  end
  table.sort(points, function(left, right)
    if left.position ~= right.position then return left.position < right.position end
    if #left.name ~= #right.name then return #left.name < #right.name end
    return left.name < right.name
  end)
  for index, point in ipairs(points) do
    local later = index
    repeat later = later % #points + 1 until points[later].first ~= point.first
    point.second = points[later].first
  end
  return points
end

-- The part of a key that decides its nodes.
function Ring.tag_of(key)
  local tag = key:match("^[^{]*{([^}]*)}")
  return tag ~= "" and tag or key
end

function Ring.nodes_of(points, tag)
  local position, low, high = position_of(tag), 1, #points + 1
  while low < high do
    local middle = (low + high) // 2
    if points[middle].position < position then low = middle + 1 else high = middle end
  end
  local point = points[low] or points[1]
  return point.first, point.second
end
