-- Configures memcached's proxy and its route library from environment variables. docs/replicas.md describes them.

-- Each request in progress holds four handles for every node, so the proxy's work grows with the pool.
local MAX_NODES = 64

local function check(condition, message)
  if not condition then error(message, 0) end
end

local function variable(name)
  check(os.getenv(name), name .. " is not set")
  return os.getenv(name)
end

local function read_nodes(list)
  local nodes, seen = {}, {}
  for entry in list:gmatch("[^,]+") do
    local host, port, weight, name = entry:match("^%s*%[?([^%s%[%]]+)%]?:(%d+):([1-9]%d*)%s+(%S+)%s*$")
    check(host, ("SKERRY_NODES: %q is not HOST:PORT:WEIGHT NAME"):format(entry))
    local address = host .. " " .. port
    check(not seen[name] and not seen[address], ("SKERRY_NODES: %q repeats a name or an address"):format(entry))
    seen[name], seen[address] = true, true
    table.insert(nodes, {host = host, port = port, weight = tonumber(weight), name = name})
  end
  check(#nodes >= 2 and #nodes <= MAX_NODES, "SKERRY_NODES must have 2 to " .. MAX_NODES .. " nodes")
  return nodes
end

-- Maps the name of each namespace that has no replica to "queue" or "kept".
local function read_namespaces(list)
  local kinds = {}
  for declaration in list:gmatch("%S+") do
    local name, properties = (declaration .. ","):match("^([^,]*)(.*)$")
    kinds[name] = properties:find(",queue,") and "queue" or properties:find(",evict=no,") and "kept" or nil
  end
  return kinds
end

local nodes = read_nodes(variable("SKERRY_NODES"))
local timeout = tonumber(os.getenv("SKERRY_TIMEOUT") or 2)
check(timeout and timeout >= 0.01 and timeout <= 3600, "SKERRY_TIMEOUT must be from 0.01 to 3600 seconds")

settings {
  backend_connect_timeout = timeout,
  backend_read_timeout = timeout,
  -- After its second failure in a row, requests no longer wait for a node, and the proxy tries it once a second.
  backend_failure_limit = 1,
  backend_retry_waittime = 1,
  buffer_memory_limit = 256 * 1024,  -- KiB of values in transit.
}

-- The proxy closes a connection after a CLIENT_ERROR, which a used ticket causes, and fails the requests behind it.
-- So keys without replicas have a connection of their own to each node.
local function connections(purpose)
  local names = {}
  for number, node in ipairs(nodes) do
    local name = purpose .. "/" .. node.name
    pools {[name] = {backends = {{host = node.host, port = node.port, label = name}}}}
    names[number] = name
  end
  return names
end

routes {
  default = route_replicas {
    children_replicated = connections("replicated"),
    children_single = connections("single"),
    nodes = nodes,
    namespaces = read_namespaces(variable("SKERRY_NAMESPACES")),
    move_prefix = os.getenv("SKERRY_MOVE_PREFIX") or "",
  },
}
