# A party or a worker on a LAN: discsp agent [FILE] --config agent.yaml
# submit, jobs, result and cancel can read the same file. Paths are relative to it.
broker: https://broker.example:8750
ca: ca.pem                        # a copy of the broker's
token-file: agent.token           # from discsp token issue
state: state
listen: 0.0.0.0:8751              # a fixed port, for a firewall; without this line, any free one
