// Expect: lost 300 b2Vec2. A vector is made for each push, beside a world that runs.
import { read, require } from '../inputs.mjs';

const box2d = await require('box2d-wasm')({ wasmBinary: read('box2d-wasm/dist/umd/Box2D.simd.wasm') });
const world = new box2d.b2World(new box2d.b2Vec2(0, -10));
const definition = new box2d.b2BodyDef();
definition.set_type(box2d.b2_dynamicBody);
const body = world.CreateBody(definition);
function guilty() {
  body.ApplyForceToCenter(new box2d.b2Vec2(1, 0), true);
}
for (let i = 0; i < 300; i++) {
  guilty();
  world.Step(1 / 60, 4, 4);
}
