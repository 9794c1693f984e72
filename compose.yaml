# Servers for development, on loopback and with no passwords. Start them with: docker compose up -d
services:
  redis:
    image: redis:7
    command: redis-server --appendonly yes
    ports: ['127.0.0.1:6379:6379']

  kafka:
    image: apache/kafka:3.9.0
    ports: ['127.0.0.1:9092:9092']

  # A replica set of one, for change streams: mongodb://localhost/?directConnection=true
  mongodb:
    image: mongo:7
    command: mongod --replSet rs0 --bind_ip_all
    ports: ['127.0.0.1:27017:27017']
    healthcheck:
      test: mongosh --quiet --eval "try { rs.status() } catch { rs.initiate() }"
      interval: 5s

  activemq:
    image: apache/activemq-classic:5.18.6
    ports: ['127.0.0.1:61613:61613', '127.0.0.1:61616:61616']
