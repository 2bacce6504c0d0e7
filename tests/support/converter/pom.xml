<?xml version="1.0" encoding="UTF-8"?>
<!-- Nothing is built: this only names the jars that Envelopes.java runs on. -->
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>fundwatch</groupId>
  <artifactId>envelopes</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>connect-json</artifactId>
      <version>4.4.0</version>
    </dependency>
    <dependency>
      <groupId>io.debezium</groupId>
      <artifactId>debezium-core</artifactId>
      <version>3.1.1.Final</version>
      <exclusions>
        <exclusion>
          <groupId>*</groupId>
          <artifactId>*</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
  </dependencies>
</project>
