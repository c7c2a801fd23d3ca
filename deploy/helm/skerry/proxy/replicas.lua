-- route_replicas: a handler for memcached's route library that keeps each key on two nodes.
--
-- The library's route_allsync fails every write while one node is down, and its route_allfastest answers before both
-- copies have changed. Neither knows that `add` and `cas` can succeed on one copy alone.
--
-- Invariant: a value reaches a node only in the client's own request. Copies that disagree are settled by deleting
-- one and never by copying, because a copy could arrive after a delete and undo it.

local QUEUE_STATES = {todo = true, later = true, take = true, about = true, dead = true}
local META = {[mcp.CMD_MG] = true, [mcp.CMD_MS] = true, [mcp.CMD_MD] = true, [mcp.CMD_MA] = true, [mcp.CMD_ME] = true}
local NO_CHANGE = {
  [mcp.MCMC_CODE_END] = true, [mcp.MCMC_CODE_NOT_FOUND] = true,
  [mcp.MCMC_CODE_NOT_STORED] = true, [mcp.MCMC_CODE_EXISTS] = true,
}
local BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
local BAD_MOVE = "CLIENT_ERROR a move through this proxy needs two keys of one queue, or evict=no keys with one tag\r\n"

local function from_base64(text)
  local bytes, bits, count = {}, 0, 0
  for letter in text:gmatch("[%w+/]") do
    bits, count = bits << 6 | (BASE64:find(letter, 1, true) - 1), count + 6
    if count >= 8 then
      count = count - 8
      table.insert(bytes, string.char(bits >> count & 0xff))
    end
  end
  return table.concat(bytes)
end

local function is_base64(request)
  return META[request:command()] and request:has_flag("b")
end

-- Returns the text that places the key, and whether the key has no replica.
local function placement_of(namespaces, key)
  local kind = namespaces[key:match("^([^:]*):")]
  if kind == "queue" then
    local queue, state = key:match("^([^:]*:[^:]*):([^:]*):")
    if QUEUE_STATES[state] then return Ring.tag_of(queue), true end
  end
  return Ring.tag_of(key), kind ~= nil
end

-- A call is one client request: {context, request, key, first, second, forgotten_stat}. `first` and `second` are nodes.
-- A node is {outdated, before, main, after, single}. All but the first are handles, each good for one request a call.

local function answered(reply)
  return reply ~= nil and (reply:ok() or reply:code() == mcp.MCMC_CODE_CLIENT_ERROR)
end

local function succeeded(reply)
  return reply ~= nil and reply:ok() and not NO_CHANGE[reply:code()]
end

local function found_nothing(reply)
  return not answered(reply) or reply:code() == mcp.MCMC_CODE_END or reply:code() == mcp.MCMC_CODE_NOT_FOUND
end

-- Sends the request to these nodes at once, and returns their replies. The delete of an outdated copy goes ahead of
-- it on the same connection. If the request's own key is outdated and that delete fails, the node's reply is nil.
local function ask(call, ...)
  local context, nodes, deletes, replies = call.context, {...}, {}, {}
  local sent = #nodes
  for number, node in ipairs(nodes) do
    local entry = node.outdated:next(call.key)
    if entry then
      deletes[number], sent = {entry, entry.listings}, sent + 1
      context:enqueue(mcp.request(entry.line), node.before)
    end
    context:enqueue(call.request, node.main)
  end
  context:wait_cond(sent, mcp.WAIT_ANY)
  for number, node in ipairs(nodes) do
    local delete = deletes[number]
    replies[number] = context:result(node.main)
    if delete and answered((context:result(node.before))) then
      node.outdated:deleted(table.unpack(delete))
    elseif delete and delete[1].key == call.key then
      replies[number] = nil
    end
  end
  return replies[1], replies[2]
end

-- Deletes this node's copy, now if the node has just answered, and otherwise when it does again.
local function discard(call, node, is_reachable)
  local line = "md " .. call.request:key() .. (is_base64(call.request) and " b\r\n" or "\r\n")
  local is_listed = node.outdated:add(call.key, line)
  local entry = node.outdated.entries[call.key]
  local listings = entry and entry.listings
  if is_reachable and answered(call.context:enqueue_and_wait(mcp.request(line), node.after)) then
    if is_listed then node.outdated:deleted(entry, listings) end
  elseif not is_listed then
    mcp.stat(call.forgotten_stat, 1)
  end
end

local function best_of(first, second)
  if succeeded(second) and not succeeded(first) or found_nothing(first) and answered(second) then return second end
  return first or second
end

local function read(call)
  local first = ask(call, call.first)
  if not found_nothing(first) then return first end
  return best_of(first, (ask(call, call.second)))
end

-- If neither node answers, the client gets an error and both copies stay.
local function ask_both(call)
  local first, second = ask(call, call.first, call.second)
  if answered(first) ~= answered(second) then discard(call, answered(first) and call.second or call.first, false) end
  return first, second
end

local function write(call)
  return best_of(ask_both(call))
end

-- A key exists if either node has it. Otherwise a node that came back empty would grant a lock that is held.
local function add(call)
  local first, second = ask_both(call)
  if not (answered(first) and answered(second)) or succeeded(first) == succeeded(second) then
    return best_of(first, second)
  end
  discard(call, succeeded(first) and call.first or call.second, true)
  return succeeded(first) and second or first
end

-- For requests that only one node can judge, as each has its own CAS values. That is the node which a read would use.
local function write_one(call)
  local first = ask(call, call.first)
  if succeeded(first) then discard(call, call.second, true) end
  if not found_nothing(first) then return first end
  local second = ask(call, call.second)
  if succeeded(second) and not answered(first) then discard(call, call.first, false) end
  return best_of(first, second)
end

local function method_for(request)
  local command = request:command()
  if command == mcp.CMD_GET or command == mcp.CMD_GETS or command == mcp.CMD_ME then return read end
  if command == mcp.CMD_ADD then return add end
  if command == mcp.CMD_CAS then return write_one end
  if not META[command] then return write end
  if request:has_flag("C") or request:has_flag("N") then return write_one end
  if command == mcp.CMD_MG and not request:has_flag("T") then return read end
  local _, mode = request:flag_token("M")
  return command == mcp.CMD_MS and (mode == "E" or mode == "e") and add or write
end

function route_replicas_conf(options, library)
  options.ring = Ring.new(options.nodes)
  options.forgotten_stat = library:get_stats_id("outdated_copies_forgotten")
  return options
end

function route_replicas_start(options, library, generator)
  local nodes, prefix = {}, options.move_prefix
  for number, connection in ipairs(options.children_replicated) do
    -- Requests go out in the order in which their handles were made.
    local node = {outdated = Outdated.new()}
    for _, use in ipairs {"before", "main", "after"} do node[use] = generator:new_handle(connection) end
    node.single = generator:new_handle(options.children_single[number])
    nodes[number] = node
  end

  local function route(context, request)
    local key = is_base64(request) and from_base64(request:key()) or request:key()
    local target = prefix ~= "" and key:sub(1, #prefix) == prefix and request:raw_value()
    local tag, is_single = placement_of(options.namespaces, target and key:sub(#prefix + 1) or key)
    if target then
      local target_tag, target_is_single = placement_of(options.namespaces, target:sub(1, -3))
      if not (is_single and target_is_single and tag == target_tag) then return BAD_MOVE end
    end
    local first, second = Ring.nodes_of(options.ring, tag)
    if is_single then return context:enqueue_and_wait(request, nodes[first].single) end
    local call = {context = context, request = request, key = key, first = nodes[first], second = nodes[second],
                  forgotten_stat = options.forgotten_stat}
    return method_for(request)(call) or "SERVER_ERROR backend failure\r\n"
  end

  generator:ready {
    n = library:label(),
    f = function(context) return function(request) return route(context, request) end end,
  }
end

register_route_handlers {"replicas"}
