// Expect: finalizer 80. Requests are asynchronous, and no document is disposed.
import { XmlDocument } from 'libxml2-wasm';

async function guilty(i) {
  await new Promise((resolve) => setTimeout(resolve));
  return XmlDocument.fromString(`<a><b id="${i}">text</b></a>`).root.name;
}
for (let i = 0; i < 80; i++) await guilty(i);
