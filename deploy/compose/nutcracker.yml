skerry:
  listen: 0.0.0.0:11211
  # With these four, Skerry's own clients find each key where the proxy puts it.
  distribution: ketama
  hash: fnv1a_64
  hash_tag: "{}"
  # Ejecting sends a dead node's keys elsewhere for a while, so once it is back it serves outdated values.
  auto_eject_hosts: false
  timeout: 2000
  # Names place the keys, so a client may reach the nodes by other addresses.
  servers:
    - node-1:11211:1 node-1
    - node-2:11211:1 node-2
    - node-3:11211:1 node-3
