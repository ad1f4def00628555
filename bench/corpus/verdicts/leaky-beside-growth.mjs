// A small leak (a statement every 20 inserts) beside big legitimate growth.
import initSqlJs from 'sql.js';

const SQL = await initSqlJs();
const db = new SQL.Database();
db.run('create table events(id integer primary key, body text)');
function record(i) {
  db.run('insert into events(body) values (?)', ['event '.repeat(40) + i]);
}
function guilty() {
  const s = db.prepare('select max(id) from events');
  s.step();
  s.reset();
}
for (let i = 0; i < 6000; i++) {
  record(i);
  if (i % 20 === 0) guilty();
}
