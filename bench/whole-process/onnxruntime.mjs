// Runs a chain of matrix products, written here in ONNX's protocol buffer format so that no model file is needed.
import { env, InferenceSession, Tensor } from 'onnxruntime-web';

const [SIZE, LAYERS, RUNS] = [64, 20, 200];
const FLOAT = 1;

const varint = (value) => (value < 128 ? [value] : [(value & 127) | 128, ...varint(value >> 7)]);
const number = (field, value) => [field << 3, ...varint(value)];
const message = (field, ...parts) => [(field << 3) | 2, ...varint(parts.flat().length), ...parts.flat()];
const text = (field, value) => message(field, [...Buffer.from(value)]);

const dimension = message(1, number(1, SIZE));
const matrix = (field, name) =>
  message(field, text(1, name), message(2, message(1, number(1, FLOAT), message(2, dimension, dimension))));
const node = (type, inputs, output) =>
  message(1, ...inputs.map((input) => text(1, input)), text(2, output), text(4, type));
const layers = Array.from({ length: LAYERS }, (_, i) => [
  node('MatMul', [`x${i}`, 'x0'], `product${i}`),
  node('Tanh', [`product${i}`], `x${i + 1}`),
]);
const graph = message(7, ...layers.flat(), text(2, 'chain'), matrix(11, 'x0'), matrix(12, `x${LAYERS}`));
const model = [...number(1, 8), ...graph, ...message(8, number(2, 17))];

env.wasm.numThreads = 1;
const session = await InferenceSession.create(Uint8Array.from(model));
const x0 = new Tensor(
  Float32Array.from({ length: SIZE * SIZE }, (_, i) => Math.sin(i) / 8),
  [SIZE, SIZE],
);
let outputs;
for (let i = 0; i < RUNS; i++) outputs = await session.run({ x0 });
console.log(outputs[`x${LAYERS}`].data.length);
await session.release();
