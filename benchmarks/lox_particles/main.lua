local function particle(x, y, next) return { x = x, y = y, vx = y / 7, vy = -x / 5, next = next } end

local bounces = 0

local function step(first, dt)
  local p = first
  while p do
    local q = p.next or first
    p.vx = p.vx + (q.x - p.x) * dt / 64
    p.vy = p.vy + (q.y - p.y) * dt / 64
    p.x = p.x + p.vx * dt
    p.y = p.y + p.vy * dt
    if p.x > 50 and p.vx > 0 or p.x < -50 and p.vx < 0 then
      p.vx = -p.vx * 0.9
      bounces = bounces + 1
    end
    if p.y > 50 and p.vy > 0 or p.y < -50 and p.vy < 0 then
      p.vy = -p.vy * 0.9
      bounces = bounces + 1
    end
    p = p.next
  end
end

local first = nil
for i = 0, 99 do first = particle(i - 50.0, 30 - i / 2, first) end
for _ = 1, 40000 do step(first, 0.125) end
print(bounces)
