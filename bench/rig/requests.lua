-- Sends requests drawn at random from a file, and counts the answers by status. wrk.ts writes the file.
local threads, tokens, paths, senders = {}, {}, {}, {}
local method, ending
statuses = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local body = args[3]
  math.randomseed(tonumber(args[2]))
  method = body and "POST " or "GET "
  ending = body and ("\r\nContent-Type: application/json\r\nContent-Length: " .. #body .. "\r\n\r\n" .. body) or "\r\n\r\n"
  for line in io.lines(args[1]) do
    local path, sender = line:match("^(/%S*) (%d+)$")
    if path then
      table.insert(paths, path)
      table.insert(senders, tonumber(sender))
    else
      table.insert(tokens, line)
    end
  end
end

function request()
  local n = math.random(#paths)
  return method .. paths[n] .. " HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " .. tokens[senders[n]] .. ending
end

function response(status)
  statuses[status] = (statuses[status] or 0) + 1
end

function done(summary, latency)
  local counts, errors = {}, summary.errors
  for status, count in pairs(threads[1]:get("statuses")) do
    table.insert(counts, string.format('"%d":%d', status, count))
  end
  print(string.format(
    '{"statuses":{%s},"unanswered":%d,"seconds":%f,"p99Ms":%f}',
    table.concat(counts, ","),
    errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration / 1e6,
    latency:percentile(99) / 1e3
  ))
end
