/* Hosts librdkafka's mock cluster. It prints its brokers, then answers each command on stdin with an error code. */
#include <librdkafka/rdkafka.h>
#include <librdkafka/rdkafka_mock.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
  char line[512], topic[256];
  int a, b;
  rd_kafka_conf_t *conf = rd_kafka_conf_new();
  rd_kafka_conf_set(conf, "log_level", "0", line, sizeof line);
  rd_kafka_t *handle = rd_kafka_new(RD_KAFKA_PRODUCER, conf, line, sizeof line);
  rd_kafka_mock_cluster_t *cluster = rd_kafka_mock_cluster_new(handle, argc > 1 ? atoi(argv[1]) : 1);
  if (cluster == NULL) return 1;
  setvbuf(stdout, NULL, _IOLBF, 0);
  puts(rd_kafka_mock_cluster_bootstraps(cluster));
  while (fgets(line, sizeof line, stdin)) {
    int code = 0;
    if (sscanf(line, "create %255s %d", topic, &a) == 2) code = rd_kafka_mock_topic_create(cluster, topic, a, 1);
    else if (sscanf(line, "refuse %255s %d", topic, &a) == 2) rd_kafka_mock_topic_set_error(cluster, topic, a);
    else if (sscanf(line, "lead %255s %d %d", topic, &a, &b) == 3) code = rd_kafka_mock_partition_set_leader(cluster, topic, a, b);
    else if (sscanf(line, "fail %d %d", &a, &b) == 2) rd_kafka_mock_push_request_errors(cluster, a, 1, b);
    else if (sscanf(line, "down %d", &a) == 1) code = rd_kafka_mock_broker_set_down(cluster, a);
    else if (sscanf(line, "up %d", &a) == 1) code = rd_kafka_mock_broker_set_up(cluster, a);
    else code = -1;
    printf("%d\n", code);
  }
  return 0;
}
