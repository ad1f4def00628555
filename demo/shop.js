// A small shop with three mistakes in it. Apart from one label, it knows nothing of Wasm Memory.
import { loadHooks } from '../test/fixtures/hooks/glue.js';

const [sql, rust] = await Promise.all([
  initSqlJs({ locateFile: (file) => `../node_modules/sql.js/dist/${file}` }),
  loadHooks(),
]);
const database = openDatabase();

function openDatabase() {
  const products = new sql.Database();
  products.run(`
    create table products (id integer primary key, name text, price integer);
    create table visits (time integer, browser text);
    with recursive ids (id) as (select 1 union all select id + 1 from ids where id < 500)
    insert into products select id, 'Product ' || id, id * 37 % 100 from ids`);
  return products;
}

export function findProduct(id) {
  const statement = database.prepare('select name, price from products where id = ?');
  // The leak: statement.free() is missing.
  return statement.getAsObject([id]);
}

export function logVisits(count) {
  // The table grows for as long as the shop is open, as it should.
  for (let i = 0; i < count; i++) database.run('insert into visits values (?, ?)', [Date.now(), navigator.userAgent]);
}

export function listProducts() {
  const statement = database.prepare('select name from products order by price limit 20');
  const names = [];
  while (statement.step()) names.push(statement.get()[0]);
  statement.free();
  return names;
}

export function cacheThumbnails(count) {
  // The global exists only while the page is traced.
  const withLabel = globalThis.WasmMemory?.withLabel ?? ((_label, work) => work());
  withLabel('thumbnails', function cacheThumbnails() {
    rust.leak(count, 4096);
  });
}

export function layOutPage() {
  rust.healthy_work(200, 48);
}

export function decodeImage() {
  rust.spike(16, 65_536);
}

export function signOut() {
  rust.double_free();
}
