# A broker for a LAN: discsp broker --config broker.yaml
# Paths are relative to this file, so copy it to the folder that is to hold them.
listen: 0.0.0.0:8750
state: state
token-file: operator.token        # made at the first start
tls-cert: certs/broker.pem        # discsp certs --out certs HOST
tls-key: certs/broker-key.pem
grace: 5                          # seconds before an absent worker's agents move to another
patience: 300                     # seconds before a job gives up on an absent party
log-level: info
