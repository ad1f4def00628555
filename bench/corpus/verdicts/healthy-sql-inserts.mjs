// An event log: rows go into an in-memory database for the whole run.
import initSqlJs from 'sql.js';

const SQL = await initSqlJs();
const db = new SQL.Database();
db.run('create table events(id integer primary key, body text)');
function record(i) {
  db.run('insert into events(body) values (?)', ['event '.repeat(40) + i]);
}
for (let i = 0; i < 6000; i++) record(i);
console.log(db.exec('select count(*) from events')[0].values);
