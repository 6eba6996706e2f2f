import { demand, demandOptions } from "../../common/arguments.js";
import type { Database } from "../database/database.js";
import { PostgresError, failed } from "../errors.js";
import { LOCK_CLASS, functionsOf } from "./functions.js";
import { TABLES, tablesOf } from "./tables.js";

/** What each version adds, from version 1 on. */
const MIGRATIONS = [(schema: string): string => `${tablesOf(schema)}\n${functionsOf(schema)}`];
const LOCK = `pg_advisory_xact_lock(${LOCK_CLASS}, 0)`;

/** The name of a schema as it stands in SQL. Refuses one that could be more than a name. */
export function quotedSchema(schema: string): string {
  const isName = typeof schema === "string" && /^(?!pg_)[\w-]{1,63}$/.test(schema);
  demand(isName, "schema", 'up to 63 letters, digits, "_" and "-", not beginning with "pg_"', schema);
  return `"${schema}"`;
}

/**
 * The SQL that brings a schema up to date from any earlier version, or from nothing. It is safe to run twice.
 * @example await client.query(migrationSql({ schema: "billing" }));
 */
export function migrationSql(options: { readonly schema?: string | undefined } = {}): string {
  demandOptions("migrationSql()", options, ["schema"]);
  const schema = quotedSchema(options.schema ?? "wirebus");
  const steps = MIGRATIONS.map(
    (migration, index) => `if not exists (select from ${schema}.migrations where version = ${index + 1}) then
${migration(schema)}

insert into ${schema}.migrations (version) values (${index + 1});
end if;`,
  );
  return `do $migration$ begin
perform ${LOCK};
if to_regnamespace('${schema}') is null then create schema ${schema}; end if;
if to_regclass('${schema}.migrations') is null then
  create table ${schema}.migrations (version integer primary key, applied_at timestamptz not null default now());
end if;
${steps.join("\n")}
end $migration$;`;
}

/** Migrates the schema if it must and may, and refuses one that this release or this role cannot use. */
export async function prepareSchema(database: Database, name: string, mayMigrate: boolean): Promise<void> {
  const schema = quotedSchema(name);
  const refuse = (reason: string): never => {
    throw new PostgresError("POSTGRES_SETUP_FAILED", `The schema ${schema} ${reason}`);
  };
  const one = async <Value>(text: string, ...parameters: string[]): Promise<Value> =>
    (await database.control<{ value: Value }>(`select (${text}) as value`, parameters))[0]!.value;
  const versionNow = async (): Promise<number> =>
    (await one<boolean>("to_regclass($1::text) is null", `${schema}.migrations`))
      ? 0
      : Number(await one<unknown>(`select coalesce(max(version), 0) from ${schema}.migrations`));
  try {
    const encoding = await one<string>("current_setting('server_encoding')");
    if (!["UTF8", "SQL_ASCII"].includes(encoding))
      refuse(`is in a database whose encoding, ${encoding}, cannot hold every message.`);
    if (mayMigrate && (await versionNow()) < MIGRATIONS.length) {
      await database.transaction("wirebus migration", async ({ query }) => {
        await query(
          `set transaction isolation level read committed; set local lock_timeout = '30s'; select ${LOCK}`,
        );
        await query(migrationSql({ schema: name }));
      });
    }
    const version = await versionNow();
    if (version > MIGRATIONS.length)
      refuse(
        `has version ${version}, from a newer release of wirebus. This one knows up to ${MIGRATIONS.length}: upgrade it.`,
      );
    if (version < MIGRATIONS.length)
      refuse(
        `${version === 0 ? "has no tables" : "is out of date"}. Run the SQL that "wirebus migrations --schema ${name}" prints.`,
      );
    const lacking = await one<string | null>(
      `select string_agg(privilege || ' on ' || name, ', ') from unnest(string_to_array($2::text, ',')) as name,
        unnest(array['select', 'insert', 'update', 'delete']) as privilege
      where not has_table_privilege($1::text || '.' || name, privilege)`,
      schema,
      TABLES.join(),
    );
    if (lacking) refuse(`cannot be used by this role, which has no permission to ${lacking}.`);
  } catch (error) {
    if (error instanceof PostgresError && error.code === "POSTGRES_SETUP_FAILED") throw error;
    throw failed("POSTGRES_SETUP_FAILED", `The schema ${schema} could not be set up`, error);
  }
}
