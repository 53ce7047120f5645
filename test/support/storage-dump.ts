// An object's storage as JSON, and back. Maps and bytes are tagged.

function tag(_name, value) {
  if (value instanceof Map) return { $map: [...value] };
  if (!(value instanceof ArrayBuffer)) return value;
  return { $bytes: btoa(String.fromCharCode(...new Uint8Array(value))) };
}

function untag(_name, value) {
  if (value?.$map) return new Map(value.$map);
  if (value?.$bytes === undefined) return value;
  return Uint8Array.from(atob(value.$bytes), (character) => character.charCodeAt(0)).buffer;
}

export function dumpStorage({ kv, sql }) {
  const own = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*'";
  const tables = sql
    .exec(own)
    .toArray()
    .map((table) => ({ ...table, rows: [...sql.exec(`SELECT * FROM ${table.name}`).raw()] }));
  return JSON.stringify({ kv: Object.fromEntries(kv.list()), tables }, tag);
}

export function restoreStorage({ kv, sql }, dump) {
  const { kv: values, tables } = JSON.parse(JSON.stringify(dump), untag);
  for (const [name, value] of Object.entries(values)) kv.put(name, value);
  for (const table of tables) {
    sql.exec(table.sql);
    for (const row of table.rows) {
      sql.exec(`INSERT INTO ${table.name} VALUES (${row.map(() => "?")})`, ...row);
    }
  }
}
