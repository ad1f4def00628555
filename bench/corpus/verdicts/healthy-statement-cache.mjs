// Prepared statements are cached by SQL text; 30 queries, some rare.
import initSqlJs from 'sql.js';

const SQL = await initSqlJs();
const db = new SQL.Database();
const cache = new Map();
function prepared(sql) {
  if (!cache.has(sql)) cache.set(sql, db.prepare(sql));
  return cache.get(sql);
}
let seed = 1;
function random() {
  seed = (seed * 48271) % 2147483647;
  return seed / 2147483647;
}
for (let i = 0; i < 3000; i++) {
  const s = prepared(`select ? + ${Math.floor(random() ** 4 * 30)}`);
  s.get([i]);
  s.reset();
}
