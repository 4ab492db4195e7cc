import { useDatabase } from '../support/database';
import { inProcess } from '../support/in-process';
import { plant } from '../support/shapes';

const db = useDatabase();

/** It patches Knex as that is loaded, which Jest's own loader would not let it do. */
const INSTRUMENTATION = `
  const { NodeTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');
  const { KnexInstrumentation } = require('@opentelemetry/instrumentation-knex');
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  new KnexInstrumentation({ maxQueryLength: 1e6 });`;

test("OpenTelemetry's instrumentation gives each statement a span, under the caller's", async () => {
  const tree = await db.createTree({ childrenCountColumn: 'kids' });
  const { a, b } = await plant(tree, 'a b');
  const body = `
    const sent = [];
    knex.on('query', ({ sql }) => sent.push(sql));
    const request = await provider.getTracer('test').startActiveSpan('request', async (span) => {
      const x = await tree.insert({ name: 'x' }, { parent: ${a.id} });
      await tree.move(x, { parent: ${b.id} });
      await tree.move(${b.id}, { parent: x }).catch(() => {});
      await knex.transaction((trx) => tree.transacting(trx).remove(x));
      await tree.children(${a.id});
      return span.spanContext().spanId;
    });
    await provider.forceFlush();
    const spans = exporter.getFinishedSpans();
    return {
      sent,
      traced: spans.map(({ attributes }) => attributes['db.query.text'] ?? attributes['db.statement']),
      strangers: spans.filter((span) => span.parentSpanContext?.spanId !== request).length,
    };`;
  const { sent, traced, strangers } = inProcess(tree, db.settings(), body, {}, INSTRUMENTATION);
  // Knex sends the BEGIN and COMMIT of the caller's own transaction past its runner.
  const ours = sent
    .filter((sql) => !/^(BEGIN|COMMIT);$/.test(sql))
    .map((sql) => sql.replace(/\$\d+/g, '?'));
  expect(traced.map((sql) => sql.replace(/\$\d+/g, '?'))).toEqual(ours);
  expect(strangers).toBe(0);
  const kinds = new Set(traced.map((sql) => /^\w+/.exec(sql)![0]));
  expect([...kinds]).toEqual(
    expect.arrayContaining('insert update delete commit rollback savepoint'.split(' ')),
  );
});
