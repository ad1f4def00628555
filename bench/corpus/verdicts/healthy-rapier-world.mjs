// A Rust world gains bodies, which it refers to by handles.
import { require } from '../inputs.mjs';

const rapier = require('@dimforge/rapier2d-compat');
await rapier.init();
const world = new rapier.World({ x: 0, y: -9.8 });
function spawn(i) {
  const body = world.createRigidBody(rapier.RigidBodyDesc.dynamic().setTranslation(i, 1));
  world.createCollider(rapier.ColliderDesc.ball(0.4), body);
  world.step();
}
for (let i = 0; i < 300; i++) spawn(i);
