// Bodies are added to a world for the whole run, and the app keeps a list of them.
import { read, require } from '../inputs.mjs';

const box2d = await require('box2d-wasm')({ wasmBinary: read('box2d-wasm/dist/umd/Box2D.simd.wasm') });
const world = new box2d.b2World(new box2d.b2Vec2(0, -10));
const [definition, shape, place] = [new box2d.b2BodyDef(), new box2d.b2CircleShape(), new box2d.b2Vec2(0, 0)];
const bodies = [];
function spawn(i) {
  place.Set(3 * i, 0);
  definition.set_position(place);
  bodies.push(world.CreateBody(definition));
  bodies[i].CreateFixture(shape, 1);
}
for (let i = 0; i < 2000; i++) spawn(i);
