// Runs http-cache-tests through the forward proxy at HOST:PORT and prints the verdicts as JSON.

import http from 'node:http'
import { setTimeout as delay } from 'node:timers/promises'

import fetch from 'node-fetch'
import * as config from 'http-cache-tests/client/config.mjs'
import { makeCacheTest, testResults } from 'http-cache-tests/client/test.mjs'
import { determineTestResult } from 'http-cache-tests/lib/display.mjs'
import handleConfig from 'http-cache-tests/server/handle-config.mjs'
import handleState from 'http-cache-tests/server/handle-state.mjs'
import handleTest from 'http-cache-tests/server/handle-test.mjs'
import suites from 'http-cache-tests/tests/index.mjs' // The CDN-only group is not in this list.

// Tests overlap, but start apart: some give a response only a second or two to live.
const START_INTERVAL_MS = 15
const REQUEST_TIMEOUT_MS = 20000

// The suite speaks to reverse proxies. This sends its request lines in absolute form.
class Shim extends http.Agent {
  constructor (proxy) {
    super()
    this.proxy = new URL(`http://${proxy}`)
  }

  addRequest (request, options) {
    request.path = `http://${request.getHeader('host')}${request.path}`
    super.addRequest(request, { ...options, host: this.proxy.hostname, port: this.proxy.port })
  }
}

// The suite's own server listens on every interface, so its handlers are mounted on loopback.
async function startOrigin () {
  const handlers = { config: handleConfig, state: handleState, test: handleTest }
  const server = http.createServer((request, response) => {
    const [, name, ...rest] = request.url.split('?')[0].split('/')
    if (name in handlers) handlers[name](rest, request, response)
    else response.writeHead(404).end()
  })
  await new Promise(resolve => server.listen(0, '127.0.0.1', resolve))
  return `http://127.0.0.1:${server.address().port}`
}

const tests = suites.flatMap(suite => suite.tests).filter(test => !test.browser_only)

// The suite does not export its verdicts, so it is asked what a pass of each kind looks like.
function passed (test) {
  const pass = determineTestResult(suites, test.id, { [test.id]: true }, false)
  return determineTestResult(suites, test.id, testResults) === pass
}

function reason (test) {
  const blockers = tests.filter(other => test.depends_on?.includes(other.id) && !passed(other))
  if (blockers.length === 0) return testResults[test.id].join(': ')
  return blockers.map(other => `needs ${other.id} (${reason(other)})`).join('; ')
}

console.log = console.error // The suite's warnings stay out of the JSON.

const agent = new Shim(process.argv[2])
config.setFetch((url, init) => fetch(url, { ...init, agent, timeout: REQUEST_TIMEOUT_MS }))
config.setBaseUrl(await startOrigin())

await Promise.all(tests.map((test, index) =>
  delay(index * START_INTERVAL_MS).then(() => makeCacheTest(test))))

const verdicts = tests.map(test => ({
  id: test.id,
  kind: test.kind ?? 'required',
  failure: passed(test) ? null : reason(test)
}))
process.stdout.write(JSON.stringify(verdicts), () => process.exit(0))
