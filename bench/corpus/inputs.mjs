import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

export const require = createRequire(import.meta.url);

/** A file of an installed package, whether or not the package exports it. */
export const pathOf = (file) => fileURLToPath(new URL(`node_modules/${file}`, import.meta.url));
export const read = (file) => readFileSync(pathOf(file));

export const records = Array.from({ length: 300 }, (_, i) => ({
  id: i,
  name: `item ${i * 7919}`,
  tags: [i % 7, i % 11],
}));
export const text = JSON.stringify(records);
export const bytes = new TextEncoder().encode(text);

export const image = {
  width: 96,
  height: 64,
  data: Uint8ClampedArray.from({ length: 96 * 64 * 4 }, (_, i) => ((i * i) >> 7) & 255),
};
export const tone = Int16Array.from({ length: 1920 }, (_, i) => 8000 * Math.sin(i / 9));
export const svg =
  '<svg xmlns="http://www.w3.org/2000/svg" width="64" height="64"><circle cx="32" cy="32" r="20" fill="teal"/><path d="M0 0L60 9Q9 9 4 60z"/></svg>';
export const css = records
  .map(({ id }) => `.a${id} { color: rgb(${id % 256}, 0, 0); margin: ${id}px ${id}px; }`)
  .join('\n');
export const script = records.map(({ id }) => `export const f${id} = (a, b) => a * ${id} + b;`).join('\n');
export const sql = `create table t(a, b); with recursive n(i) as (select 1 union all select i + 1 from n where i < 500)
  insert into t select i, hex(i * 7919) from n; create index by_b on t(b);`;
export const html = records.map(({ id, name }) => `<p id="a${id}"><b>${name}</b> é</p>`).join('');
