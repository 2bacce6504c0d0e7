import static org.apache.kafka.connect.data.SchemaBuilder.struct;

import io.debezium.data.Envelope;
import io.debezium.data.VariableScaleDecimal;
import io.debezium.time.IsoDate;
import io.debezium.time.IsoTimestamp;
import io.debezium.time.MicroTimestamp;
import io.debezium.time.NanoTimestamp;
import io.debezium.time.ZonedTimestamp;
import java.math.BigDecimal;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.LinkedHashMap;
import java.util.Map;
import org.apache.kafka.connect.data.Date;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.data.Timestamp;
import org.apache.kafka.connect.json.JsonConverter;

/** Prints records as Connect's JSON converter writes them: its settings, a name, and the record. */
public class Envelopes {
  static final Schema ROW = struct().name("db.public.fund_nav.Value").optional()
      .field("id", Schema.INT32_SCHEMA)
      .field("isin", Schema.STRING_SCHEMA)
      .field("nav_date", io.debezium.time.Date.schema())
      .field("nav", Decimal.builder(4).optional().build())
      .field("status", Schema.STRING_SCHEMA)
      .field("updated", MicroTimestamp.schema())
      .build();
  static final Schema SOURCE = struct().field("table", Schema.STRING_SCHEMA).build();
  static final Envelope ENVELOPE = Envelope.defineSchema()
      .withName("db.public.fund_nav.Envelope").withRecord(ROW).withSource(SOURCE).build();

  static Struct row(String isin, String date, String nav, String status, String updated) {
    return new Struct(ROW).put("id", 7).put("isin", isin).put("status", status)
        .put("nav_date", io.debezium.time.Date.toEpochDay(LocalDate.parse(date), null))
        .put("nav", nav == null ? null : new BigDecimal(nav))
        .put("updated", MicroTimestamp.toEpochMicros(LocalDateTime.parse(updated), null));
  }

  /** One date, one time and one number, each in every type that can hold it. */
  static Struct types() {
    LocalDate day = LocalDate.parse("2024-01-31");
    LocalDateTime late = day.atTime(23, 30);
    Schema schema = struct()
        .field("connect_date", Date.SCHEMA)
        .field("connect_timestamp", Timestamp.SCHEMA)
        .field("debezium_date", io.debezium.time.Date.schema())
        .field("iso_date", IsoDate.schema())
        .field("millis", io.debezium.time.Timestamp.schema())
        .field("micros", MicroTimestamp.schema())
        .field("nanos", NanoTimestamp.schema())
        .field("iso_timestamp", IsoTimestamp.schema())
        .field("zoned", ZonedTimestamp.schema())
        .field("decimal", Decimal.schema(4))
        .field("wide_decimal", Decimal.schema(30))
        .field("variable", VariableScaleDecimal.schema())
        .field("double", Schema.FLOAT64_SCHEMA)
        .field("text", Schema.STRING_SCHEMA)
        .field("not_a_number", Schema.FLOAT64_SCHEMA)
        .build();
    BigDecimal number = new BigDecimal("-0.0129");
    return new Struct(schema)
        .put("connect_date", java.util.Date.from(day.atStartOfDay().toInstant(ZoneOffset.UTC)))
        .put("connect_timestamp", java.util.Date.from(late.toInstant(ZoneOffset.UTC)))
        .put("debezium_date", io.debezium.time.Date.toEpochDay(day, null))
        .put("iso_date", IsoDate.toIsoString(day, null))
        .put("millis", io.debezium.time.Timestamp.toEpochMillis(late, null))
        .put("micros", MicroTimestamp.toEpochMicros(late, null))
        .put("nanos", NanoTimestamp.toEpochNanos(late, null))
        .put("iso_timestamp", IsoTimestamp.toIsoString(late, null))
        .put("zoned", ZonedTimestamp.toIsoString(late.atOffset(ZoneOffset.UTC), null))
        .put("decimal", number)
        .put("wide_decimal", number.setScale(30))
        .put("variable", VariableScaleDecimal.fromLogical(VariableScaleDecimal.schema(), number))
        .put("double", number.doubleValue())
        .put("text", number.toPlainString())
        .put("not_a_number", Double.NaN);
  }

  public static void main(String[] arguments) {
    Struct source = new Struct(SOURCE).put("table", "fund_nav");
    Instant at = Instant.parse("2024-03-01T08:00:00.000123Z");
    Struct first = row("A", "2024-01-31", "101.2500", "OK", "2024-02-01T09:00");
    String later = "2024-02-02T09:00";
    Struct corrected = row("A", "2024-01-31", "101.5000", "OK", later);
    // PostgreSQL logs only the key, and Debezium fills the columns that cannot be null.
    Struct onlyId = row("", "1970-01-01", null, "", "1970-01-01T00:00");
    Struct onlyKey = row("A", "2024-01-31", null, "", "1970-01-01T00:00");

    Map<String, Struct> records = new LinkedHashMap<>();
    records.put("types", types());
    records.put("snapshot", ENVELOPE.read(first, source, at));
    records.put("insert", ENVELOPE.create(first, source, at));
    records.put("correction", ENVELOPE.update(first, corrected, source, at));
    records.put("correction_without_before", ENVELOPE.update(null, corrected, source, at));
    Map.of(
        "next_month", row("A", "2024-02-29", "101.2500", "OK", later),
        "same_month", row("A", "2024-01-30", "101.7500", "OK", later),
        "other_series", row("B", "2024-01-31", "101.2500", "OK", later),
        "cancelled", row("A", "2024-01-31", "101.2500", "VOID", later),
        "emptied", row("A", "2024-01-31", null, "OK", later)
    ).forEach((name, after) -> records.put(name, ENVELOPE.update(first, after, source, at)));
    records.put("delete", ENVELOPE.delete(first, source, at));
    records.put("delete_by_key", ENVELOPE.delete(onlyKey, source, at));
    records.put("delete_by_id", ENVELOPE.delete(onlyId, source, at));
    records.put("delete_without_before", ENVELOPE.delete(null, source, at));
    records.put("truncate", ENVELOPE.truncate(source, at));
    records.put("tombstone", null);

    for (String schemas : new String[] {"true", "false"}) {
      for (String decimals : new String[] {"BASE64", "NUMERIC"}) {
        JsonConverter converter = new JsonConverter();
        converter.configure(Map.of("schemas.enable", schemas, "decimal.format", decimals), false);
        records.forEach((name, value) -> {
          byte[] raw = converter.fromConnectData("t", value == null ? null : value.schema(), value);
          String text = raw == null ? "" : new String(raw);
          System.out.println(String.join("\t", schemas, decimals, name, text));
        });
      }
    }
  }
}
