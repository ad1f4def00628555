import { bytes, pathOf, read, records, require, sql, text } from '../inputs.mjs';

export default {
  '@emurgo/cardano-serialization-lib-nodejs': async () => {
    const { encode_json_str_to_metadatum: encode } = require('@emurgo/cardano-serialization-lib-nodejs');
    return () => encode(JSON.stringify(records.slice(0, 50)), 0).to_hex();
  },
  'argon2-browser': async () => {
    const argon2 = require('argon2-browser');
    globalThis.loadArgon2WasmBinary = async () => read('argon2-browser/dist/argon2.wasm');
    return async () => (await argon2.hash({ pass: 'password', salt: 'somesalt', mem: 256 })).encoded;
  },
  'hdr-histogram-js': async () => {
    const hdr = require('hdr-histogram-js');
    await hdr.initWebAssembly();
    return () => {
      const histogram = hdr.build({ useWebAssembly: true });
      for (const { id } of records) histogram.recordValue(id ** 3 + 1);
      const table = histogram.outputPercentileDistribution();
      histogram.destroy();
      return table;
    };
  },
  'libsodium-wrappers': async () => {
    const sodium = require('libsodium-wrappers');
    await sodium.ready;
    return () => sodium.crypto_sign(bytes, sodium.crypto_sign_seed_keypair(bytes.subarray(0, 32)).privateKey);
  },
  'node-sqlite3-wasm': async () => () => {
    const database = new (require('node-sqlite3-wasm').Database)();
    database.exec(sql);
    return database.all('select group_concat(b) from t group by a % 5');
  },
  ywasm: async () => {
    const { YDoc } = require('ywasm');
    return () => {
      const text = new YDoc({ clientID: 1 }).getText('notes');
      for (const { id, name } of records) text.insert(id, `${name} é`);
      return text.toString();
    };
  },
  '@cedar-policy/cedar-wasm': async () => {
    const { formatPolicies } = require('@cedar-policy/cedar-wasm/nodejs');
    return () => formatPolicies({ policyText: 'permit(principal==User::"é",action,resource) when {context.a<3};' });
  },
  '@electric-sql/pglite': async () => {
    const database = new (await import('@electric-sql/pglite')).PGlite();
    return async () =>
      (await database.query("select string_agg(md5(i::text), '') from generate_series(1, 500) i")).rows;
  },
  h5wasm: async () => {
    const h5 = await import('h5wasm');
    await h5.ready;
    return () => {
      const file = new h5.File('a.h5', 'w');
      const { value } = file.create_dataset({ name: 'ids', data: Int32Array.from(records, ({ id }) => id) });
      file.close();
      return value;
    };
  },
  'loro-crdt': async () => () => {
    const text = new (require('loro-crdt').LoroDoc)().getText('notes');
    for (const { id, name } of records) text.insert(id, `${name} é`);
    return text.toString();
  },
  'mcl-wasm': async () => {
    const mcl = require('mcl-wasm');
    await mcl.init(mcl.BLS12_381);
    return () => {
      const table = new mcl.PrecomputedG2(mcl.hashAndMapToG2('b'));
      const paired = mcl.finalExp(mcl.precomputedMillerLoop(mcl.hashAndMapToG1('a'), table));
      table.destroy();
      return paired.serializeToHexStr();
    };
  },
  'tiny-secp256k1': async () => () => require('tiny-secp256k1').sign(bytes.subarray(0, 32), bytes.subarray(32, 64)),
  'wa-sqlite': async () => {
    const { default: load } = await import('wa-sqlite/dist/wa-sqlite-async.mjs');
    const sqlite = (await import('wa-sqlite')).Factory(
      await load({ wasmBinary: read('wa-sqlite/dist/wa-sqlite-async.wasm') }),
    );
    return async () => {
      const rows = [];
      await sqlite.exec(await sqlite.open_v2(':memory:'), `${sql} select group_concat(b) from t`, (row) =>
        rows.push(row),
      );
      return rows;
    };
  },
  '@duckdb/duckdb-wasm': async () => {
    const duckdb = require('@duckdb/duckdb-wasm/dist/duckdb-node-blocking.cjs');
    const bundle = { mainModule: pathOf('@duckdb/duckdb-wasm/dist/duckdb-mvp.wasm') };
    const database = await duckdb.createDuckDB({ mvp: bundle }, new duckdb.VoidLogger(), duckdb.NODE_RUNTIME);
    await database.instantiate();
    return () => database.connect().query('select max(md5(i::text)) from range(5000) t(i)').toString();
  },
  '@matrix-org/olm': async () => {
    const olm = require('@matrix-org/olm');
    await olm.init();
    return () => new olm.Utility().sha256(text.slice(0, 2000));
  },
  '@sqlite.org/sqlite-wasm': async () => {
    globalThis.self = Object.assign(globalThis, { location: new URL('file:///') });
    const wasmBinary = read('@sqlite.org/sqlite-wasm/sqlite-wasm/jswasm/sqlite3.wasm');
    const { oo1 } = await (await import('@sqlite.org/sqlite-wasm')).default({ wasmBinary });
    return () => new oo1.DB().exec(sql).selectValue('select group_concat(b) from t');
  },
  '@ironcalc/wasm': async () => {
    const { initSync, Model } = await import('@ironcalc/wasm/wasm.js');
    initSync({ module: read('@ironcalc/wasm/wasm_bg.wasm') });
    return () => {
      const sheet = new Model('a', 'en', 'UTC', 'en');
      for (let row = 2; row < 30; row++) sheet.setUserInput(0, row, 1, `=SUM(A1:A${row - 1})+${row}`);
      return sheet.getFormattedCellValue(0, 29, 1);
    };
  },
  'parquet-wasm': async () => {
    const { Table, readParquet, writeParquet } = require('parquet-wasm/node');
    const arrow = require('apache-arrow');
    const stream = arrow.tableToIPC(arrow.tableFromArrays({ id: Int32Array.from(records, ({ id }) => id) }));
    return () => readParquet(writeParquet(Table.fromIPCStream(stream))).intoIPCStream();
  },
  highs: async () => {
    const highs = await require('highs')();
    return () =>
      highs.solve('Maximize\n obj: x + 2 y\nSubject To\n c: 3 x + 5 y <= 31\n d: y - x <= 2\nGeneral\n x y\nEnd')
        .Columns;
  },
  '@polkadot/wasm-crypto': async () => {
    const crypto = require('@polkadot/wasm-crypto');
    await crypto.waitReady();
    return () => crypto.bip39ToSeed(`${'abandon '.repeat(11)}about`, 'é');
  },
  'blake3-wasm': async () => () => require('blake3-wasm').createHash().update(bytes).digest('hex'),
  'farmhash-modern': async () => () => require('farmhash-modern').fingerprint32(`${text}é`),
};
