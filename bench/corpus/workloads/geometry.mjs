import { read, records, require } from '../inputs.mjs';

export default {
  '@dimforge/rapier2d-compat': async () => {
    const rapier = require('@dimforge/rapier2d-compat');
    await rapier.init();
    return () => {
      const world = new rapier.World({ x: 0, y: -9.8 });
      world.createCollider(rapier.ColliderDesc.cuboid(20, 0.1));
      const bodies = [1, 2, 3, 4].map((y) =>
        world.createRigidBody(rapier.RigidBodyDesc.dynamic().setTranslation(y / 9, y)),
      );
      for (const body of bodies) world.createCollider(rapier.ColliderDesc.ball(0.4), body);
      for (let i = 0; i < 60; i++) world.step();
      return bodies.map((body) => body.translation());
    };
  },
  '@hpcc-js/wasm-graphviz': async () => {
    const graphviz = await (await import('@hpcc-js/wasm-graphviz')).Graphviz.load();
    return () => graphviz.dot('digraph { a -> b -> c -> a; b -> d; d -> e [label="edge"] }');
  },
  'box2d-wasm': async () => {
    const box2d = await require('box2d-wasm')({ wasmBinary: read('box2d-wasm/dist/umd/Box2D.simd.wasm') });
    return () => {
      const world = new box2d.b2World(new box2d.b2Vec2(0, -10));
      const definition = new box2d.b2BodyDef();
      definition.set_type(box2d.b2_dynamicBody);
      const body = world.CreateBody(definition);
      body.CreateFixture(new box2d.b2CircleShape(), 1);
      for (let i = 0; i < 60; i++) world.Step(1 / 60, 4, 4);
      return body.GetPosition().y;
    };
  },
  draco3d: async () => {
    const draco = await require('draco3d').createEncoderModule({});
    return () => {
      const [builder, mesh, packed] = [new draco.MeshBuilder(), new draco.Mesh(), new draco.DracoInt8Array()];
      builder.AddFacesToMesh(mesh, 2, Uint32Array.of(0, 1, 2, 2, 1, 3));
      builder.AddFloatAttributeToMesh(mesh, draco.POSITION, 4, 3, Float32Array.of(0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 1));
      return new draco.Encoder().EncodeMeshToDracoBuffer(mesh, packed);
    };
  },
  'manifold-3d': async () => {
    const manifold = await (await import('manifold-3d')).default();
    manifold.setup();
    return () => manifold.Manifold.cube([2, 2, 2], true).subtract(manifold.Manifold.sphere(1.2, 24)).volume();
  },
  'yoga-layout': async () => {
    const { default: yoga } = await import('yoga-layout');
    return () => {
      const root = yoga.Node.create();
      for (let i = 0; i < 40; i++) root.insertChild(yoga.Node.create(), i);
      root.getChild(3).setFlexGrow(1);
      root.calculateLayout(300, 200);
      return root.getChild(3).getComputedLayout();
    };
  },
  '@viz-js/viz': async () => {
    const viz = await (await import('@viz-js/viz')).instance();
    return () => viz.renderString('digraph { a -> b -> c -> a; b -> d }', { format: 'svg' });
  },
  'geos-wasm': async () => {
    const geos = await (await import('geos-wasm')).default();
    return () => geos.GEOSGetNumCoordinates(geos.GEOSBuffer(geos.GEOSGeom_createPointFromXY(1, 2), 5, 16));
  },
  'jolt-physics': async () => {
    const jolt = await (await import('jolt-physics')).default();
    return () => {
      const hull = new jolt.ConvexHullShapeSettings();
      for (const { id } of records)
        hull.mPoints.push_back(new jolt.Vec3(Math.sin(id), Math.cos(id * 3), Math.sin(id * 7)));
      return hull.Create().Get().GetVolume();
    };
  },
  '@rdkit/rdkit': async () => {
    const rdkit = await require('@rdkit/rdkit')();
    return () => rdkit.get_mol('CC(=O)Oc1ccccc1C(=O)O').get_svg();
  },
};
