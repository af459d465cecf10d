// Runs http-cache-tests, installed in FOLDER.
//   node edge_conformance.mjs FOLDER serve PORT    its origin, on loopback only
//   node edge_conformance.mjs FOLDER test URL      JSON: each required test, and why it failed
import { createRequire } from 'node:module'
import net from 'node:net'

const [folder, mode, where] = process.argv.slice(2)
const home = `${folder}/node_modules/http-cache-tests`

if (mode === 'serve') {
  const listen = net.Server.prototype.listen
  net.Server.prototype.listen = function (port) {
    return listen.call(this, port, '127.0.0.1')
  }
  process.env.npm_config_protocol = 'http'
  process.env.npm_config_port = where
  process.env.npm_config_pidfile = `${folder}/server.pid`
  process.chdir(home)
  await import(`${home}/server/server.mjs`)
} else {
  const { runTests, getResults } = await import(`${home}/client/runner.mjs`)
  const { determineTestResult } = await import(`${home}/lib/display.mjs`)
  const suites = [
    ...(await import(`${home}/tests/index.mjs`)).default,
    (await import(`${home}/tests/surrogate-control.mjs`)).default
  ]
  await runTests(suites, createRequire(`${home}/`)('node-fetch'), false, where)
  const results = getResults()
  // The package's own verdict, under which a test also fails if one that it depends on does.
  const pass = determineTestResult([{ tests: [{ id: 'pass' }] }], 'pass', { pass: true })
  const verdicts = {}
  for (const test of suites.flatMap((suite) => suite.tests)) {
    if ((test.kind ?? 'required') !== 'required' || test.browser_only) continue
    const own = results[test.id]
    const reason = own === true ? `depends on ${test.depends_on}` : String(own)
    verdicts[test.id] = determineTestResult(suites, test.id, results) === pass ? null : reason
  }
  console.log(JSON.stringify(verdicts))
}
