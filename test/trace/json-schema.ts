import { Ajv } from 'ajv';
import { expect } from 'vitest';
import schema from '../../docs/trace.schema.json';

export const fitsJsonSchema = new Ajv({ strict: true }).compile(schema);

export function expectValidJson(json: unknown): void {
  fitsJsonSchema(json);
  expect(fitsJsonSchema.errors).toBeNull();
}
