\ A workshop plans six weeks. It pays for each set-up, and for each piece kept in stock.
Minimize
 cost:
  + 400 setup_chairs1 + 400 setup_chairs2 + 400 setup_chairs3
  + 400 setup_chairs4 + 400 setup_chairs5 + 400 setup_chairs6
  + 2 stock_chairs1 + 2 stock_chairs2 + 2 stock_chairs3
  + 2 stock_chairs4 + 2 stock_chairs5 + 2 stock_chairs6
  + 550 setup_tables1 + 550 setup_tables2 + 550 setup_tables3
  + 550 setup_tables4 + 550 setup_tables5 + 550 setup_tables6
  + 3 stock_tables1 + 3 stock_tables2 + 3 stock_tables3
  + 3 stock_tables4 + 3 stock_tables5 + 3 stock_tables6
Subject To
\ What was in stock or is made is sold or kept.
 demand_chairs1: make_chairs1 - stock_chairs1 = 60
 demand_chairs2: stock_chairs1 + make_chairs2 - stock_chairs2 = 20
 demand_chairs3: stock_chairs2 + make_chairs3 - stock_chairs3 = 100
 demand_chairs4: stock_chairs3 + make_chairs4 - stock_chairs4 = 40
 demand_chairs5: stock_chairs4 + make_chairs5 - stock_chairs5 = 80
 demand_chairs6: stock_chairs5 + make_chairs6 - stock_chairs6 = 50
 demand_tables1: make_tables1 - stock_tables1 = 30
 demand_tables2: stock_tables1 + make_tables2 - stock_tables2 = 70
 demand_tables3: stock_tables2 + make_tables3 - stock_tables3 = 0
 demand_tables4: stock_tables3 + make_tables4 - stock_tables4 = 90
 demand_tables5: stock_tables4 + make_tables5 - stock_tables5 = 20
 demand_tables6: stock_tables5 + make_tables6 - stock_tables6 = 60
\ Both products share the workshop's hours.
 hours1: make_chairs1 + 2 make_tables1 <= 330
 hours2: make_chairs2 + 2 make_tables2 <= 330
 hours3: make_chairs3 + 2 make_tables3 <= 330
 hours4: make_chairs4 + 2 make_tables4 <= 330
 hours5: make_chairs5 + 2 make_tables5 <= 330
 hours6: make_chairs6 + 2 make_tables6 <= 330
\ Nothing is made without a set-up. The big-M is far larger than it needs to be.
 link_chairs1: make_chairs1 - 100000 setup_chairs1 <= 0
 link_chairs2: make_chairs2 - 100000 setup_chairs2 <= 0
 link_chairs3: make_chairs3 - 100000 setup_chairs3 <= 0
 link_chairs4: make_chairs4 - 100000 setup_chairs4 <= 0
 link_chairs5: make_chairs5 - 100000 setup_chairs5 <= 0
 link_chairs6: make_chairs6 - 100000 setup_chairs6 <= 0
 link_tables1: make_tables1 - 100000 setup_tables1 <= 0
 link_tables2: make_tables2 - 100000 setup_tables2 <= 0
 link_tables3: make_tables3 - 100000 setup_tables3 <= 0
 link_tables4: make_tables4 - 100000 setup_tables4 <= 0
 link_tables5: make_tables5 - 100000 setup_tables5 <= 0
 link_tables6: make_tables6 - 100000 setup_tables6 <= 0
Binary
 setup_chairs1 setup_chairs2 setup_chairs3 setup_chairs4 setup_chairs5 setup_chairs6
 setup_tables1 setup_tables2 setup_tables3 setup_tables4 setup_tables5 setup_tables6
End
