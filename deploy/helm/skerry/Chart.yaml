apiVersion: v2
name: skerry
description: A pool of Skerry nodes, to run in place of memcached
type: application
version: 0.2.0
appVersion: "0.2.0"
