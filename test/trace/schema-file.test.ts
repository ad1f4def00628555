import { writeFileSync } from 'node:fs';
import { toJsonSchema } from '@valibot/to-json-schema';
import { expect, test } from 'vitest';
import published from '../../docs/trace.schema.json';
import { TraceSchema } from '../../src/trace/schema.ts';

test('the published JSON Schema is that of the reader (UPDATE_SCHEMA=1 writes it)', () => {
  const generated = {
    title: 'Wasm Memory trace',
    description: 'See trace-format.md for what the fields mean, and for the rules that a schema cannot state.',
    ...toJsonSchema(TraceSchema, {
      typeMode: 'input',
      ignoreActions: ['check'],
      overrideSchema: ({ valibotSchema }) => valibotSchema.jsonSchema,
    }),
  };
  if (process.env.UPDATE_SCHEMA) writeFileSync('docs/trace.schema.json', JSON.stringify(generated));
  expect(published).toEqual(generated);
});
